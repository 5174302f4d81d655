"""Each population's ridge: the posterior along α, with its premature curve free to follow.

It is the path by which a chain would drift to another mode, and it finds modes that restarts
overshoot.
"""

from dataclasses import replace

import numpy as np

from premature_hier.model.model import Model
from premature_hier.model.search.newton import step_own
from premature_hier.skew_normal import Array

_STRIDE = 0.12  # in the logit of α
_MOST_STRIDES = 20
_OUT_OF_REACH = 14.0  # log units below the mode


def far_peaks(model: Model, own: Array, shared: Array) -> Array:
    """Walk from a mode to a lower α and to a higher one, the shared parameters held fixed.

    Returns, for each direction, the point that rises most from a valley; else the mode itself.
    """
    (size, n_own), alpha = own.shape, model.own_names.index("alpha")
    place, stride = np.tile(np.arange(size), 2), np.repeat([-_STRIDE, _STRIDE], size)
    points = np.zeros((_MOST_STRIDES + 1, 2 * size, n_own))
    height = np.full(points.shape[:2], np.nan)
    points[0], height[0] = own[place], model.log_density(own, shared)[0][place]
    active = np.arange(2 * size)
    for k in range(1, _MOST_STRIDES + 1):
        part = replace(model, group=model.group.take(place[active].tolist()))
        here = 2 * points[k - 1, active] - points[max(k - 2, 0), active]
        here[:, alpha] = points[k - 1, active, alpha] + stride[active]
        for _ in range(3 if k == 1 else 2):
            here, _, height[k, active], _ = step_own(part, here, shared, held="alpha")
        points[k, active] = here
        active = active[height[k, active] > height[0, active] - _OUT_OF_REACH]
        if not len(active):
            break
    height[np.isinf(height)] = np.nan
    rise = np.nan_to_num(height - np.fmin.accumulate(height))
    return points[rise.argmax(0), np.arange(2 * size)].reshape(2, size, n_own)
