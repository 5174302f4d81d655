"""The hierarchical model. To follow `fit` to α, start in `fitting`.

It makes the tables a `group` of counts, and with `priors` and one of the `likelihoods` that gives a
`density`. Its best mode is found (`modes`), and Stan draws from there (`sampling`).
The draws and their `cautions` make a `fit`, whose methods call `contrasts`, `predictive` and
`decompose`. The `joint` model has several senescent curves, and its own `joint_sampling`.
"""
