import numpy as np
import pytest
from scipy.optimize import approx_fprime

from monitor.identify.auto.core.coordinates import Parameterisation, to_coordinate, to_parameters
from monitor.identify.auto.design import Reference, design
from monitor.identify.auto.model import Model
from tests.identify.auto.models import MODELS

SHAPES = {name: model for name, (model, _, _) in MODELS.items()} | {
    "alternating": Model(np.array([2, -0.6, 0, 1, 0, 0, 0]), order=0, alternating=True, fixed_delay=True),
    "gain only": Model(np.array([-2, 0, 0, 1.5, 0, 0, 0]), order=0),
    "play and a disturbance": Model(np.array([2, 8, 12, 2, 0, 0, 0.3, 1, -1, 0, 2, 0.5]), order=2, play=True),
}


@pytest.mark.parametrize("name", SHAPES)
def test_coordinates_map_back_to_the_parameters_with_the_right_jacobian(name):
    model = SHAPES[name]
    form, free = Parameterisation.of(design(model, True, Reference(*np.ones((5, 2)))).form), model.free
    pairs = np.zeros((len(free), 3))

    def parameters(phi):
        theta = np.full(len(model.theta), np.nan)
        to_parameters(form, free, phi, theta, pairs)
        return theta[free]

    phi = np.array([to_coordinate(form, model.theta, j) for j in free])
    expected = approx_fprime(phi, parameters, 1e-7)
    np.testing.assert_allclose(parameters(phi), model.theta[free], atol=1e-12)
    jacobian = np.diag(pairs[:, 0])
    jacobian[np.arange(len(free)), pairs[:, 2].astype(int)] += pairs[:, 1]
    np.testing.assert_allclose(jacobian, expected, atol=1e-4)
