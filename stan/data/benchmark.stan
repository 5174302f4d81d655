// The senescent curve is estimated from the group, or else given as its mean, sd and skewness.
int<lower=0, upper=1> pooled;
vector[pooled ? 0 : 3] reference;
