// From z and noise to the coefficients over sigma, whose prior sds are lambda.
// The prior times the stand-in, to the power of fade, is Normal(centre, scale).
vector[p] spread = 1 + fade * precision .* square(lambda);
vector[p] scale = lambda ./ sqrt(spread);
vector[p] variance = square(scale);
vector[p] centre = variance .* pull * (fade / sigma);
vector[p] deviation = scale .* z;

// Condition that on the strong rows (Bhattacharya, Chakraborty and Mallick, 2016).
vector[pair_count] covariance = pairs * variance;
matrix[K, K] L = cholesky_decompose(add_diag(to_matrix(covariance[pair_of], K, K), 1));
vector[K] surprise = mdivide_left_tri_low(L, strong_y / sigma - strong_x * centre);
vector[K] gap = surprise - mdivide_left_tri_low(L, strong_x * deviation + noise);
vector[p] in_sigmas = centre + deviation
                      + variance .* (strong_xt * mdivide_right_tri_low(gap', L)');

// Twice the log of the approximation's marginal likelihood.
real approximate = dot_product(centre, pull) * fade / sigma - sum(log(spread))
                   - dot_self(surprise) - 2 * sum(log(diagonal(L)));
