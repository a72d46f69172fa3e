int<lower=1> p;
int<lower=1> G;
array[G] int<lower=1> sizes;
array[G] int<lower=1> starts;
array[p] int<lower=1, upper=G> group;
real<lower=0> a1;
real<lower=0> a2;
vector<lower=0>[G] a;
vector<lower=0>[p] c;
real<lower=0> sigma_df;
real<lower=0> sigma_scale;
real<lower=0> dof;
real<lower=0> rss;
// Whether each concentration is learnt, and its prior. `a` and `c` then hold that prior's median.
int<lower=0, upper=1> learns_a;
int<lower=0, upper=1> learns_c;
real<lower=0> a_floor;
real<lower=0> a_sd;
vector<lower=0>[G] c_floor;
real c_mean;
real<lower=0> c_sd;
real<lower=0> c_group_sd;
// 1 for a group of several columns, and else 0.
vector<lower=0, upper=1>[G] is_split;

// The rest changes the coordinates that NUTS moves in, and never the posterior.
real total_shift;
real sigma_shift;
// A log Gamma variate is shift + scale * w - stretch * log(1 + exp(-w)).
vector[G] between_shift;
vector<lower=0>[G] between_scale;
vector<lower=0>[G] between_stretch;
vector[p] within_shift;
vector<lower=0>[p] within_scale;
vector<lower=0>[p] within_stretch;
// Added to the shape of each sum of Gammas, which the Dirichlet shares do not depend on.
real<lower=0> between_boost;
vector<lower=0>[G] within_boost;
real<lower=0> least_sum_shape;
