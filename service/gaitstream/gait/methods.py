"""Which code answers each question, by the `kind` of the bundle's model for it."""

from gaitstream.gait import activity
from gaitstream.gait.climbs.finder import ClimbFinder
from gaitstream.gait.length.model import Formulas, LengthNetwork
from gaitstream.gait.part import Observer
from gaitstream.gait.pose import PoseClassifier
from gaitstream.gait.quality import GaitQuality
from gaitstream.gait.steps.beats import BeatDetector
from gaitstream.gait.steps.detector import StepDetector
from gaitstream.gait.steps.guo import GuoDetector
from gaitstream.gait.uncounted import UncountedMotion
from gaitstream.gait.walking.casado import CasadoRecogniser
from gaitstream.gait.walking.detector import WalkingDetector
from gaitstream.gait.walking.guo import GuoRecogniser
from gaitstream.gait.walking.network import RhythmNetwork
from gaitstream.inference.bundle import Bundle


def walking_detector(bundle: Bundle) -> WalkingDetector:
    """The papers' methods give no pace, so all take that from the cadence model."""
    cadence = bundle.serve("cadence", {"rhythm": lambda model: model})
    return bundle.serve(
        "walking",
        {
            "rhythm": lambda _: RhythmNetwork(cadence),
            "casado": lambda model: CasadoRecogniser(model, cadence),
            "guo": lambda model: GuoRecogniser(model, cadence),
        },
    )


def step_detector(bundle: Bundle) -> StepDetector:
    """Ours has nothing fitted, and so no entry in a bundle."""
    return bundle.serve("steps", {"guo": GuoDetector}) if "steps" in bundle.models else BeatDetector()


def pose_classifier(bundle: Bundle) -> PoseClassifier:
    """With or without sides, as its labels say."""
    return bundle.serve("pose", dict.fromkeys(("network", "forest"), PoseClassifier))


def length_model(bundle: Bundle) -> Formulas:
    """The step-length models that a caller may name."""
    return bundle.serve("length", {"formulas": Formulas, "network": LengthNetwork})


def observers(bundle: Bundle) -> list[Observer]:
    """All that build on windows and steps, in the order of their events."""
    gaits = bundle.serve("activity", activity.METHODS) if "activity" in bundle.models else None
    return [GaitQuality(), UncountedMotion(), *filter(None, [gaits]), ClimbFinder(gaits)]
