// Standard normals under the prior: a_G's, and each group's for c_g, followed by the one they share.
vector[learns_a] a_raw;
vector[learns_c * (G + 1)] c_raw;
