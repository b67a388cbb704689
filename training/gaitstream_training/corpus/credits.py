"""Who made each public data set, and on what terms, for model cards."""

_UNSTATED = "no licence stated"
_UCI = "none stated in the copy used; reportedly CC BY 4.0 at UCI"
_WANG = "Wang et al. 2019, doi:10.3390/s19040840"
_MODETRACK = "Solaz, Klein and Ohayon 2017, yuvalsolaz/mode-tracking and yuvalsolaz/modetection"
_ITT = "course repositories of ITT23, ITT-24, ITT-25, ITT-26 and UT-ITT"
_CAO_TERMS = "MIT, © 2020 Phong Cao"

_CREDITS = {
    "adaptiv": ("danielmurray/adaptiv", _UNSTATED),
    "advio": ("Cortés et al. 2018, doi:10.5281/zenodo.1320824", "CC BY-NC 4.0"),
    "brajdic": ("Brajdic and Harle 2013, doi:10.1145/2493432.2493449", _UNSTATED),
    "cao_lifts": ("Cao 2020, phongcpt72/Elevator-Detection-Python-full", _CAO_TERMS),
    "cao_stairs": ("Cao 2020, phongcpt72/Unitmotion-Detection", _CAO_TERMS),
    "daphnet": ("Bächlin et al. 2010, through Dadigno/ML-on-FOG-dataset", _UNSTATED),
    "dsads": ("Barshan and Altun 2010, doi:10.24432/C5C59F", _UCI),
    "felius": ("Felius et al., doi:10.5281/zenodo.11044903", f"{_UNSTATED}; an earlier tag was under MIT"),
    "gaitauth": ("Hoang et al. 2015, doi:10.5220/0005572001480159", "for research only"),
    "geotec_tug": ("Matey-Sanz et al. 2023, doi:10.1016/j.dib.2023.109809", "CC BY 4.0"),
    "gps_walks": ("bahramib/ML4QS and yucejade/fm_pdr", _UNSTATED),
    "hallym_pdr": ("GitBosung/AI-PDR_GPS-GT", _UNSTATED),
    "hapt": ("Reyes-Ortiz et al. 2015, doi:10.24432/C54G7M", "no commercial use"),
    "ilc20": ("location-competition/indoor-location-competition-20", "MIT, © 2017-2020 XYZ10, Inc."),
    "imu_digits": ("Cai 2025, computersniper/Android-IMU-Digits-Gesture-Dataset", "MIT"),
    "itt_fitness": (_ITT, _UNSTATED),
    "itt_gestures": (_ITT, _UNSTATED),
    "lien_har": (
        "Lien 2021, DiFronzo/LSTM-for-Human-Activity-Recognition-classification",
        "MIT, © 2022 Andreas Lien",
    ),
    "malisa": ("Yildirim, Pothier, Lamrani, Merle and Salvi, dariosalvi78/Malisa-Dataset", _UNSTATED),
    "ml4qs_rides": ("the authors of eight course repositories", _UNSTATED),
    "ml4qs_transport": ("LarsdeWolf/ML4QS-G28", _UNSTATED),
    "mobilised": (
        "the Mobilise-D consortium, mobilise-d/mobgap",
        "unclear for the data; their repository is under Apache-2.0",
    ),
    "modetrack": (_MODETRACK, _UNSTATED),
    "modetrack_5hz": (_MODETRACK, _UNSTATED),
    "motionsense": ("Malekzadeh et al. 2019, doi:10.1145/3302505.3310068", "MIT, © 2018 Mohammad Malekzadeh"),
    "oxford_steps": ("Salvi et al. 2018, doi:10.1109/EMBC.2018.8513319", "CC BY 4.0"),
    "oxiod": ("Chen et al., arXiv:1809.07491", _UNSTATED),
    "pdiot": ("a 2023 course at the University of Edinburgh, specknet/pdiot-data", _UNSTATED),
    "seglearn_watch": ("Burns et al. 2018, arXiv:1802.01489", "BSD"),
    "simul": ("simpleLoc/SIMUL-dataset", "CC BY-SA 4.0, which also covers converted copies"),
    "sisfall": ("Sucerquia et al. 2017, through Fall-Prevention-Team/sisfallData", _UNSTATED),
    "sle": ("Vezočnik and Juric, doi:10.1109/JSEN.2018.2878646", _UNSTATED),
    "stanford_fog": ("O'Day et al., stanfordnmbl/imu-fog-detection", "BSD 3-Clause, © 2021"),
    "tyrex": ("Michel et al. 2016, tyrex-team/benchmarks-attitude-smartphones", "CeCILL 2.1"),
    "wang_sle": (_WANG, _UNSTATED),
    "wang_wde": (_WANG, _UNSTATED),
    "weallwalk": ("Flores and Manduchi, doi:10.1145/3161711", "reportedly CC BY 4.0"),
    "wisdm2019": ("Weiss 2019, doi:10.24432/C5HK59", _UCI),
    "zou_gait": ("Zou et al., palewithout/Gait_Datasets", _UNSTATED),
}


def credit(dataset: str) -> tuple[str, str]:
    """The credit and the terms of a data set."""
    return _CREDITS.get(dataset, ("the owner of the corpus", "set by the owner"))
