"""The paper's case, the sum rate without circuit power: all users of an epoch get one SNR, in closed form."""
