"""Walker Lake V from its 470 samples, beside GSTools kriging, scored on all 78,000 true values.

Needs the `peers` extra, and walker_sample.csv and walker_exhaustive.csv in BIGCSN_DATA/fields.
"""

import bigcsn
from common import maps
from common.studies import DATA, panels, save, study


def main() -> None:
    samples, truth = (
        maps.read(DATA / "fields" / f"walker_{name}.csv") for name in ("sample", "exhaustive")
    )
    predictions = {}
    with study(__doc__) as (options, client):
        for name, model in (("bigcsn", "auto"), ("The skew field", "skew")):
            fit = bigcsn.fit_points(
                samples[:, :2], samples[:, 2], model=model, bounds=[1, 260, 1, 300], client=client
            )
            found = (
                fit.predict(truth[:, :2], quantiles=maps.ALL_LEVELS, client=client)
                .to_dataarray()
                .values
            )
            predictions[name] = found[1], found[3:]
    for name, box_cox in (("Ordinary kriging", False), ("Box-Cox kriging", True)):
        predictions[name] = maps.ordinary_kriging(samples, truth, box_cox=box_cox)
    for name, found in predictions.items():
        print(f"{name:<18} CRPS / RMSE / in 80%: {maps.Score.of(*found, truth[:, 2])}")

    figure, (axes,) = panels(1, 5, width=2.5, height=2.9, sharey=True)
    means = {"Truth": truth[:, 2]} | {name: mean for name, (mean, _) in predictions.items()}
    for axis, (name, values) in zip(axes, means.items(), strict=True):
        shown = axis.imshow(values.reshape(300, 260), extent=(0, 260, 0, 300), vmin=0, vmax=1000)
        axis.set_title(name)
    figure.colorbar(shown, ax=axes, label="V", shrink=0.8)
    save(figure, options.out / "walker-lake.png")


if __name__ == "__main__":
    main()
