// Each level is a standard normal, carried through its approximate posterior given the rest.
vector[level_count] level_sd = exp(log_variances[level_column] / 2);
vector[level_count] narrowing = inv_sqrt(1 + level_information .* square(level_sd));
vector[level_count] pulled = (level_pull + level_shear * b_and_alpha) / s;
vector[level_count] level_z = narrowing .* (level_raw + narrowing .* level_sd .* pulled);
effects = s * level_sd .* level_z;
log_prior += sum(log(narrowing)) - dot_self(level_z) / 2;
