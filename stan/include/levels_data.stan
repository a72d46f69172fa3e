// Varying terms. By term and row: the level, and what its effect is multiplied by.
int<lower=0> term_count;
int<lower=0> level_count;
array[term_count, n] int<lower=1, upper=level_count> level_index;
array[term_count] vector[n] level_values;
// By level: the column that holds its variance, and the surrogate's information and pull on it.
array[level_count] int<lower=1, upper=p> level_column;
vector<lower=0>[level_count] level_information;
matrix[level_count, p + k] level_shear;
vector[level_count] level_pull;
