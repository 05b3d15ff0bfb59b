"""Make the pictures of the README and the docs: ``python docs/images/make.py``."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from skfolio.datasets import load_sp500_dataset
from statsmodels.datasets import macrodata, statecrime

import ginicov as gcov


def save(figure: Figure, name: str, dpi: int = 90) -> None:
    """Write a PNG with a palette, which takes a third of the space."""
    png = io.BytesIO()
    figure.savefig(png, dpi=dpi)
    plt.close(figure)
    image = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=0)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def masking() -> None:
    """Draw the example of resistant.md without and with `resistant`."""
    rng = np.random.default_rng(0)
    x = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 100)
    x[:20] = rng.normal([4, -3], 0.4, (20, 2))
    figure, axes = plt.subplots(1, 2, figsize=(11, 5), layout="constrained")
    for ax, resistant in zip(axes, (False, True), strict=True):
        res = gcov.GiniCov(pd.DataFrame(x, columns=["a", "b"]), resistant=resistant).fit()
        res.plot_ellipses("a", "b", n_labels=0, ax=ax)
        ax.text(0.97, 0.95, f"resistant={resistant}", transform=ax.transAxes, ha="right", size=12)
    save(figure, "masking")


def series() -> None:
    """Draw the examples of wide.md and rolling.md."""
    returns = load_sp500_dataset().pct_change()[-30:]
    save(gcov.GiniCov(returns, shrinkage="auto").fit().plot_shrinkage(), "shrinkage")
    data = macrodata.load_pandas().data
    growth = data[["realgdp", "realcons"]].pct_change()
    growth = growth.set_index(data["year"] + (data["quarter"] - 1) / 4).dropna()
    save(gcov.RollingGiniCov(growth, 40).fit().plot("realgdp", "realcons"), "rolling")


def states() -> None:
    """Draw the others from statsmodels' statecrime data (public domain)."""
    df = statecrime.load_pandas().data
    res = gcov.GiniCov(df).fit()
    pca = res.pca(3, standardize=True)

    figure = gcov.GiniCov(df[["hs_grad", "murder"]]).fit().plot_ellipses("hs_grad", "murder")
    figure.set_size_inches(7.2, 4.4)
    figure.axes[0].set(xlabel="High school graduates (%)", ylabel="Murders per 100,000 people")
    save(figure, "ellipses", dpi=125)
    save(res.plot_corr(), "corr")
    save(res.plot_distances(), "distances")

    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    pca.plot_scree(ax=axes[0])
    save(pca.plot_outlier_map(ax=axes[1]), "components")
    save(pca.plot_biplot(), "biplot")

    figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    res.cca(["poverty", "hs_grad", "urban"], ["murder", "violent"]).plot(ax=axes[0])
    save(res.ics().plot(ax=axes[1]), "scores")


if __name__ == "__main__":
    plt.switch_backend("agg")
    states()
    masking()
    series()
