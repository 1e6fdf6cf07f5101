"""The solvers behind the optimising schemes. docs/development/method.md derives them.

`solve.py` is the way in. It looks a problem up in the table of `routes.py`, by the traits of `cases.py`. The route's
function in `methods.py` then calls one of these:

    closed_form/   the sum rate, as in the paper
    each_epoch/    every epoch by itself, with TDMA or NOMA
    priced/        the search for prices, for the other objectives of a block, circuit power and unlimited batteries
    promises/      rate floors, the highest efficiency and the least energy, on the searches of the last two
    offline/       real batteries, with the whole block known
    sdma.py        NOMA's sum rate with antennas
    beams/         a loop around the first three, which chooses the energy beams
    powers/        finding BS powers on a general curve, for all of them

Rates are in nats here, as in the paper. The code's words, with their symbols in docs/development/method.md:

    yield     xk·φk(hk·p): the SNR that user k would have if its slot were as long as the charging
    total     S(p), the sum of the yields
    price     λ, of a unit of BS energy
    cost      λ·p
    surplus   S − λ·p
    worth     wk/Ck: what a unit of yield adds to the objective. With batteries, μk, for a unit of φk.
    profit    ν: an epoch's weighted rate, less the price of its energy
    level     ν/wk, which sets the user's Ck
    drain     ck = xk·p_c, the circuit power as an SNR
    menu      the powers p that an epoch may choose from so far
    log_c     ln Ck, also called the log gain
    mass      an epoch's weight in a mean
    kind      which of the block's distinct epochs an epoch is
    response  what the epochs do at given prices
    choice    each option's share of the soft maximum
"""
