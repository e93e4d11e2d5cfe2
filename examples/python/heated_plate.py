"""An L-shaped plate, cold at its edge, with a heater that pulses. scikit-fem assembles, and parakutta integrates.

pip install scikit-fem matplotlib && python heated_plate.py    # writes heated_plate.png
"""

import matplotlib.pyplot as plt
import numpy as np
import parakutta
import skfem
from skfem.models import laplace, mass

mesh = skfem.MeshTri.init_lshaped().refined(5)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
inner = basis.complement_dofs(basis.get_dofs())
heater = skfem.LinearForm(lambda v, w: 200 * np.exp(-40 * ((w.x[0] + 0.5) ** 2 + (w.x[1] - 0.4) ** 2)) * v)
sensors = np.array([[-0.5, 0.4], [-0.5, -0.1], [-0.2, -0.5]])

result = parakutta.integrate(
    mass.assemble(basis)[inner][:, inner],
    laplace.assemble(basis)[inner][:, inner],
    end=1.15,
    steps=460,
    load=(heater.assemble(basis)[inner], lambda t: np.sin(10 * t) ** 4),
    output=basis.probes(sensors.T).tocsr()[:, inner],
)

temperature = basis.zeros()
temperature[inner] = result.final
figure, (field, history) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
figure.colorbar(field.tripcolor(*mesh.p, mesh.t.T, temperature, shading="gouraud", cmap="inferno"))
field.set(aspect="equal", title=f"u at t = {result.t[-1]}")
for (x, y), column in zip(sensors, result.y.T, strict=True):
    (line,) = history.plot(result.t, column, label=f"({x}, {y})")
    field.plot(x, y, "o", color=line.get_color())
history.set(xlabel="t", ylabel="u", title="The sensors")
history.legend()
figure.savefig("heated_plate.png")
print(f"{len(inner)} unknowns in {result.report['seconds']['total']:.2f} s; wrote heated_plate.png")
