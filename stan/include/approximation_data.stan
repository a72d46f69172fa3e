// The rows of the design, rotated so that the strongest K come first.
int<lower=1> K;
matrix[K, p] strong_x;
vector[K] strong_y;
// Products of each pair of strong rows, and where each entry of a K x K matrix finds its pair.
int<lower=1> pair_count;
matrix[pair_count, p] pairs;
array[K * K] int<lower=1, upper=pair_count> pair_of;
// The stand-in for the weak rows: exp(pull' * b - b' * diag(precision) * b / 2), b in sigmas.
vector<lower=0>[p] precision;
vector[p] pull;
