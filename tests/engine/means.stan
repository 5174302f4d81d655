// A model that shares nothing with the package's: normal means with one sd.
data {
  int N, P;
  matrix[P, N] y;
}
parameters {
  vector[P + 1] z;
}
transformed parameters {
  vector[P] m = z[1:P];
  real s = exp(z[P + 1] / 4);
}
model {
  for (j in 1:P) {
    y[j] ~ normal(m[j], s);
  }
}
