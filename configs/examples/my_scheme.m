function plan = my_scheme(block)
% Your scheme, for one block of M epochs and K users. All values are in SI units.
%
% block.downlink, block.uplink                M x K power gains
% block.noise_power, average_power, peak_power
% block.curve_input, block.curve_output       1 x V and K x V: each user's harvester, as a fine table
% block.parameter                             the scenario's key of that name
% The other fields are those of a Block in the manual. What a network lacks is [].
%
% plan.bs_power, plan.harvest_time            M x 1
% plan.user_time                              M x K
% plan.user_energy, plan.beam                 optional
%
% This one is Ju and Zhang's: a constant power, and the times that give the best sum rate.
% It runs on copies of this folder's .m, .mat, .csv and .txt files, so keep its helpers and data here.
% If it reads a file from elsewhere, a run can't see an edit to that, and needs --fresh.

[M, K] = size(block.downlink);
bs_power = block.average_power;

harvested = zeros(M, K);
for k = 1:K
    harvested(:, k) = interp1(block.curve_input, block.curve_output(k, :), bs_power * block.downlink(:, k));
end
gamma = block.uplink .* harvested / block.noise_power;
A = sum(gamma, 2);

% Every user gets the SNR z - 1, where z log(z) - z + 1 = A. Newton's method finds it.
z = 1 + sqrt(2 * A) + A;
for step = 1:30
    z = (A + z - 1) ./ log(z);
end

plan.bs_power = bs_power * ones(M, 1);
plan.harvest_time = (z - 1) ./ (A + z - 1);
plan.user_time = gamma ./ (A + z - 1);
end
