"""Who made each public data set, and on what terms, for model cards."""

_UNSTATED = "no licence stated"
_UCI = "none stated in the copy used; reportedly CC BY 4.0 at UCI"
_WANG = "Wang et al. 2019, doi:10.3390/s19040840"
_MODETRACK = "Solaz, Klein and Ohayon 2017, yuvalsolaz/mode-tracking and yuvalsolaz/modetection"
_ITT = "course repositories of ITT23, ITT-24, ITT-25, ITT-26 and UT-ITT"

_CREDITS = {
    "adaptiv": ("danielmurray/adaptiv", _UNSTATED),
    "brajdic": ("Brajdic and Harle 2013, doi:10.1145/2493432.2493449", _UNSTATED),
    "dsads": ("Barshan and Altun 2010, doi:10.24432/C5C59F", _UCI),
    "geotec_tug": ("Matey-Sanz et al. 2023, doi:10.1016/j.dib.2023.109809", "CC BY 4.0"),
    "hallym_pdr": ("GitBosung/AI-PDR_GPS-GT", _UNSTATED),
    "hapt": ("Reyes-Ortiz et al. 2015, doi:10.24432/C54G7M", "no commercial use"),
    "imu_digits": ("Cai 2025, computersniper/Android-IMU-Digits-Gesture-Dataset", "MIT"),
    "itt_fitness": (_ITT, _UNSTATED),
    "itt_gestures": (_ITT, _UNSTATED),
    "ml4qs_transport": ("LarsdeWolf/ML4QS-G28", _UNSTATED),
    "modetrack": (_MODETRACK, _UNSTATED),
    "modetrack_5hz": (_MODETRACK, _UNSTATED),
    "motionsense": ("Malekzadeh et al. 2019, doi:10.1145/3302505.3310068", "MIT, © 2018 Mohammad Malekzadeh"),
    "oxford_steps": ("Salvi et al. 2018, doi:10.1109/EMBC.2018.8513319", "CC BY 4.0"),
    "oxiod": ("Chen et al., arXiv:1809.07491", _UNSTATED),
    "seglearn_watch": ("Burns et al. 2018, arXiv:1802.01489", "BSD"),
    "sle": ("Vezočnik and Juric, doi:10.1109/JSEN.2018.2878646", _UNSTATED),
    "tyrex": ("Michel et al. 2016, tyrex-team/benchmarks-attitude-smartphones", "CeCILL 2.1"),
    "wang_sle": (_WANG, _UNSTATED),
    "wang_wde": (_WANG, _UNSTATED),
    "wisdm2019": ("Weiss 2019, doi:10.24432/C5HK59", _UCI),
}


def credit(dataset: str) -> tuple[str, str]:
    """The credit and the terms of a data set."""
    return _CREDITS.get(dataset, ("the owner of the corpus", "set by the owner"))
