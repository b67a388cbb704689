"""The papers' own figures, in percent, to print beside ours. They come from other data."""

from gaitstream_training.walking.methods import CLASSIFIERS

# Casado et al. (doi:10.3390/s20041189), tables 3 to 5: accuracy, in the order of CLASSIFIERS.
_BY_CLASSIFIER = {
    "{}": (95.31, 95.22, 95.11, 95.06, 93.65, 93.56, 93.41),
    "sdtw-svm:{}": (94.40, 95.35, 94.25, 94.31, 93.39, 92.11, 89.00),
    # The tree's is printed as 94.39, but the counts in its row give 84.39.
    "sdtw-ranked:{}:221": (91.82, 91.67, 91.22, 91.76, 89.97, 91.40, 84.39),
    "sdtw-rfe:{}:5": (87.63, 91.12, 89.68, 86.82, 88.38, 90.36, 92.72),
    "sdtw-pam:{}:180": (93.25, 93.76, 92.68, 93.01, 91.36, 90.26, 87.94),
    "sdtw-pam:{}:10": (90.68, 91.38, 89.99, 91.40, 91.03, 87.59, 86.66),
    "sdtw-pam:{}:4": (88.54, 92.20, 90.14, 90.14, 89.53, 88.38, 91.56),
    "sdtw-pam:{}:2": (79.90, 85.89, 84.70, 82.65, 85.54, 83.00, 83.73),
    "sdtw-exhaustive:{}": (84.35, 90.01, 86.88, 86.40, 87.74, 83.51, 91.25),
    "sdtw-bfs:{}:4": (89.53, 91.09, 89.09, 89.28, 88.38, 91.73, 88.52),
    "sdtw-bfs:{}:10": (90.65, 90.78, 90.04, 89.22, 89.55, 92.50, 88.52),
    "sdtw-annealing:{}:4": (88.54, 92.50, 90.28, 88.73, 90.56, 90.10, 88.42),
    "sdtw-annealing:{}:10": (90.46, 90.76, 89.26, 89.53, 88.18, 91.12, 83.86),
    "stack:{}": (90.25, 96.17, 90.34, 90.19, 90.61, 92.42, 95.92),
}
WALKING: dict[str, float | None] = {
    **{
        pattern.format(classifier): accuracy
        for pattern, accuracies in _BY_CLASSIFIER.items()
        for classifier, accuracy in zip(CLASSIFIERS, accuracies, strict=True)
    },
    "average": 95.31,
    "rfe:forest": None,
    "cfs:forest": None,
    "threshold": None,
    "cnn-a:plain": 93.57,
    "cnn-a-norm:plain": 92.10,
    "cnn-b:plain": 92.50,
    "cnn-b-norm:plain": 92.75,
    "cnn-a": 98.34,
    "cnn-a-norm": 98.24,
    "cnn-b": 98.57,
    "cnn-b-norm": 98.24,
}
"""Every method of the walking study, by its full name; None for those that the paper does not tabulate."""

# Guo et al. (doi:10.3390/rs11010055): tables 3 and 4, section 3.3 and table 7.
POSE_ACCURACY = 98.85
POSE_WITH_SIDES_ACCURACY = 98.19
STEP_PRECISION = {"texting": 99.78, "calling": 99.78, "pocket": 99.85, "swinging": 99.32, "all": 99.68}
DISTANCE_ERROR = {"static": 19.01, "weinberg": 11.67, "tian": 10.66, "kim": 14.61, "chen": 4.65}
