real total_raw;
real sigma_raw;
vector[G] between_raw;
vector[p] within_raw;
#include include/concentration_parameters.stan
