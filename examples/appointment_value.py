"""What a truck appointment system is worth: the least expected relocations as its windows get shorter."""

from statistics import fmean

import crpgym
from crpgym_baselines import solve

bays = crpgym.generate(30, "deterministic", stacks=5, tiers=4, fill=0.67, seed=0)
everything = bays[0].containers
baseline = None
print("trucks a window  relocations  saved")
for trucks in (everything, 6, 3, 2, 1):
    cost = fmean(solve(bay.merge_windows(trucks), "online").value for bay in bays)
    baseline = baseline or cost
    print(f"{'no system' if trucks == everything else trucks:>15}  {cost:11.2f}  {1 - cost / baseline:5.0%}")
