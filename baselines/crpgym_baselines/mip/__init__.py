"""The binary program CRP-I (Galle, Barnhart and Jaillet 2017); see crpgym_baselines.catalog."""

METHODS = {"deterministic": {"crp-i": "crpgym_baselines.mip.method:crp_i"}}
POLICIES: dict[str, dict[str, str]] = {}
EXPERIMENTS = {"crp-i": "crpgym_baselines.mip.experiments:crp_i"}
