# SIMULATED stock: control file
2            # block groups
1 2          # blocks in each
2010 2020    # group 1
2004 2007 2012 2015    # group 2
0            # environmental treatments

2000         # first year of recruitment deviations
2019         # last year of recruitment deviations
0            # terminal molt
1            # phase of recruitment deviations
2            # phase of sex ratios
0.5          # sex ratio
0            # initial conditions
1            # reference class
1            # male share of MMB
0            # stock-recruit curve
1            # sex ratio of projections
200          # equilibrium years
3            # phase of parameter deviations
0 0 0 0      # years of the bias ramp
0            # form of recruit sizes

# Long rows: start, lower, upper, prior, p1, p2, phase; then blocks, block form, link, link series,
# deviations, their blocks, their sd
8.0     2     14    0 0 0   1    0 0 0 0 0 0 0    # ln R0
8.0     2     14    0 0 0  -1    0 0 0 0 0 0 0    # ln Rinit
8.0     2     14    0 0 0  -1    0 0 0 0 0 0 0    # ln Rbar
78      60    100   0 0 0   2    0 0 0 0 0 0 0    # mean size of male recruits
1.0     0.1   5     0 0 0  -2    0 0 0 0 0 0 0    # its scale
0      -1     1     0 0 0  -2    0 0 0 0 0 0 0    # female mean, as a log ratio
0      -1     1     0 0 0  -2    0 0 0 0 0 0 0    # female scale, as a log ratio
-0.7   -3     1     0 0 0  -1    0 0 0 0 0 0 0    # ln sigmaR
0.75    0.2   1     0 0 0  -1    0 0 0 0 0 0 0    # steepness
0.01   -1     1     0 0 0  -1    0 0 0 0 0 0 0    # rho

1            # weight by a power law
4e-7 3.1     # males, t per thousand crab
6e-7 3.0     # females
0 0 0 0.5 1 1 1 1    # males mature
0 0.5 1 1 1 1 1 1    # females mature
0 0 0 0 1 1 1 1      # males legal
0 0 0 0 0 0 0 0      # females legal
3 3          # recruiting classes
0            # functional maturity

3 1 0        # male growth: matrix, increment, blocks
3 1 0        # female growth
2 0          # male molting: type, blocks
1 0          # female molting
16      5     30    0 0 0   2    0 0 0 0 0 0 0    # male increment: intercept
0.01   -1     1     0 0 0  -2    0 0 0 0 0 0 0    # male increment: decline
1.5     0.1   5     0 0 0  -2    0 0 0 0 0 0 0    # male increment: scale
15      5     30    0 0 0   2    0 0 0 0 0 0 0    # female increment: intercept
0.07   -1     1     0 0 0  -2    0 0 0 0 0 0 0    # female increment: decline
1.4     0.1   5     0 0 0  -2    0 0 0 0 0 0 0    # female increment: scale
135     100   180   0 0 0   3    0 0 0 0 0 0 0    # male molting: mean
0.1     0.01  1     0 0 0  -3    0 0 0 0 0 0 0    # male molting: CV

# M: relative to, type, knots, size breaks, mirror; blocks to their sd as above; years as
0 0 0 0 0    0 0 0 0 0 0 0    0    # male M controls
1 0 0 0 0    0 0 0 0 0 0 0    0    # female M controls
0.2     0.05  0.6   2 0.2 0.1   3    # male M
0.2    -1     1     1 0.2 0.2   3    # female M, as a log ratio

# Pot Trawl Survey
1 0 0    # selectivity by sex
2 2 3    # male selectivity
2 2 3    # female selectivity
0 0 0    # within another fleet's
0 0 0    # male extra values
0 0 0    # female extra values
1 1 1    # male maximum at 1
0 1 1    # female maximum at 1
0 0 0    # male class at 1
0 0 0    # female class at 1
1 0 0    # retention by sex
2 5 5    # male retention
5 5 5    # female retention
1 0 0    # males landed
0 0 0    # females landed
0 0 0    # male extra retention values
0 0 0    # female extra retention values
0 0 0    # male maximum retention
0 0 0    # female maximum retention
110     70    160   0 0 0   2    0 0 0 0 0 0 0    # pot males: mean
8       1     30    0 0 0   2    0 0 0 0 0 0 0    # pot males: sd
105     70    160   0 0 0   2    0 0 0 0 0 0 0    # trawl: mean
12      1     40    0 0 0  -2    0 0 0 0 0 0 0    # trawl: sd
80      50    100   0 0 0   2    0 0 0 0 0 0 0    # survey: size at 50%
115     101   160   0 0 0   2    0 0 0 0 0 0 0    # survey: size at 95%
95      70    140   0 0 0   2    0 0 0 0 0 0 0    # pot females: mean
7       1     30    0 0 0  -2    0 0 0 0 0 0 0    # pot females: sd
125     100   150   0 0 0   2    0 0 0 0 0 0 0    # retention: mean
4       0.5   20    0 0 0  -2    0 0 0 0 0 0 0    # retention: sd

# q: analytic, lambda, weight, mirror, blocks, link, link series, deviations, their blocks, their sd
0 1 1 0    0 0 0 0 0 0    # survey q controls
0 1 1 0    0 0 0 0 0 0    # CPUE q controls
0.9     0.1     2     1 0.9 0.05   2    # survey q
0.01    0.0001  1     0 0 0        2    # CPUE q
0    0 0 0 0 0 0    # survey added CV controls
0    0 0 0 0 0 0    # CPUE added CV controls
0.001   0.0001  1     0 0 0   -4    # survey added CV
0.1     0.001   1     0 0 0   -4    # CPUE added CV

# F: male and female starts, two sds, two phases; bounds of the level, deviations and female offset
0.3   0.2   3 50    1  1    -8 2    -5 5    -8 3    # pot F
0.02  1.0   3 50    1 -1    -8 2    -5 5    -8 3    # trawl F
0.1   1.0   3 50   -1 -1    -8 2    -5 5    -8 3    # survey F

# Compositions: pot retained; pot males, females; trawl; survey males, females
1 1 1 1 1 1    # likelihood
0 0 0 0 0 0    # tail compression
0 0 0 0 0 0    # tail threshold
1 2 3 4 5 5    # aggregator
1 1 1 1 2 2    # catch or survey
1 1 1 1 1 1    # sample size multiplier
1 1 1 1 1 1    # composition weight
0 0 0 0 0 0    # catchability
1   0.01 100   0 1 1  -4    # dispersion 1
1   0.01 100   0 1 1  -4    # dispersion 2
1   0.01 100   0 1 1  -4    # dispersion 3
1   0.01 100   0 1 1  -4    # dispersion 4
1   0.01 100   0 1 1  -4    # dispersion 5

1          # tag weight
1 1 1 1    # catch weights
1 1 0 0    # pot F deviations: means and squares, by sex
1 0 0 0    # trawl F deviations
0 0 0 0    # survey F deviations
100 0 0 0 0 0 0 0 0 0 0 0 1    # penalty weights
9999
