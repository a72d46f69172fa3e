// Cutpoints or log hazards, which take the intercept's place: their prior, each row's class or
// piece, and the widths of all pieces but the last.
int<lower=-1, upper=1> baseline_sign;
vector[aux_count] baseline_mean;
real<lower=0> baseline_sd;
array[baseline_sign == 0 ? 0 : n] int<lower=1> positions;
vector<lower=0>[aux_count] widths;
// Their shift from the prior's means, averaged with these weights, is the intercept's. That leaves
// one of the parameters spare, and this combination of them is standard normal.
vector[aux_count] baseline_weights;
vector[aux_count] spare;
