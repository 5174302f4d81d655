// A model that shares nothing with the package's, to show that inference/ serves any program.
data {
  int N, P;
  matrix[P, N] y;
}
parameters {
  vector[P] m;
  real<lower=0> s;
}
model {
  for (j in 1:P) {
    y[j] ~ normal(m[j], s);
  }
  target += -log(s);
}
