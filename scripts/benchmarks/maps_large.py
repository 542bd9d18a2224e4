"""`bigcsn predict` on 105,569 temperatures with gaps in the shape of clouds, beside the second release."""

from common import maps
from common.measuring import Targets
from common.released import CURRENT, SECOND, released_command
from common.studies import DATA


def run(targets: Targets) -> None:
    files = [DATA / "maps" / f"modis.{part}.csv" for part in ("train", "test")]
    truth, found = maps.read(files[1])[:, 2], []
    few = [DATA / "maps" / f"walker_v.{part}.csv" for part in ("train", "test")]
    with released_command(SECOND, warm=False) as released:
        for name, program in ((SECOND, released), ("now", CURRENT)):
            maps.predict(*few, program)  # It compiles the kernels.
            mean, quantiles, seconds, memory = maps.predict(*files, program)
            found.append((maps.Score.of(mean, quantiles, truth), seconds, memory))
            print(f"  {name}: {found[-1][0]}; {seconds:.0f} s, {memory:.2f} GB", flush=True)
    (_, before, _), (score, seconds, memory) = found
    targets.check("CRPS", score.crps, most=0.77)
    targets.check("RMSE", score.rmse, most=1.60)
    targets.check("memory in GB", memory, most=4)
    targets.check("speed over the second release", before / seconds, least=2)
