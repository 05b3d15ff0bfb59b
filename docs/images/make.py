"""Make the pictures of the README and of the page on plots: ``python docs/images/make.py``."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image
from statsmodels.datasets import statecrime

import ginicov as gcov


def save(figure: Figure, name: str, dpi: int = 90) -> None:
    """Write a PNG with a palette, which takes a third of the space."""
    png = io.BytesIO()
    figure.savefig(png, dpi=dpi)
    plt.close(figure)
    image = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=0)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def main() -> None:
    """Draw them all from statsmodels' statecrime data (public domain)."""
    plt.switch_backend("agg")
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
    main()
