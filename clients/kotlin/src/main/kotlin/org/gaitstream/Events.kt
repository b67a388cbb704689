package org.gaitstream

import org.json.JSONObject

/** What the server reports. Times are on the phone's clock, and what cannot be measured is null. */
sealed class GaitEvent(val json: JSONObject) {
    val id = json.getLong("id")
    val t = json.getDouble("t")

    override fun toString() = json.toString()
}

/** The last 2.5 s, every 1.25 s. */
class WindowEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val walking = json.getBoolean("walking")
    val pWalking = json.getDouble("p_walking")
    val pose = json.text("pose")
    val activity = json.text("activity")
    val cadenceSpm = json.number("cadence_spm")
    val speedMps = json.number("speed_mps")
}

/** One step. It has a place only with [Start.track]. */
class StepEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val count = json.getInt("count")
    val lengthM = json.getDouble("length_m")
    val speedMps = json.getDouble("speed_mps")
    val xM = json.number("x_m")
    val yM = json.number("y_m")
    val headingDeg = json.number("heading_deg")
    val segment = json.count("segment")
}

class PoseEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val pose: String = json.getString("pose")
    val confidence = json.getDouble("confidence")
}

/** A walk that ended at [t]. */
class BoutEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val start = json.getDouble("start")
    val durationS = json.getDouble("duration_s")
    val steps = json.getInt("steps")
    val distanceM = json.getDouble("distance_m")
    val cadenceSpm = json.number("cadence_spm")
    val speedMps = json.number("speed_mps")
    val pose = json.text("pose")
    val stepLengthM = json.number("step_length_m")
    val strideTimeS = json.number("stride_time_s")
    val strideTimeCv = json.number("stride_time_cv")
    val stepTimeCv = json.number("step_time_cv")
    val stepRegularity = json.number("step_regularity")
    val strideRegularity = json.number("stride_regularity")
    val symmetry = json.number("symmetry")
    val activitySteps = json.map("activity_steps") { getInt(it) }
    val turns = json.count("turns")
}

/** Left is positive. */
class TurnEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val start = json.getDouble("start")
    val angleDeg = json.getDouble("angle_deg")
    val durationS = json.getDouble("duration_s")
    val peakDps = json.getDouble("peak_dps")
}

/** Down is negative. It is [by] `stairs`, `slope` or `ride`. */
class ClimbEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val start = json.getDouble("start")
    val riseM = json.getDouble("rise_m")
    val by: String = json.getString("by")
}

/** The walk test is over. */
class WalkTestEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val result = WalkTestResult(json)
}

/** [walker] is null for nobody enrolled. */
class IdentityEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val walker = json.text("walker")
    val score = json.number("score")
}

class WarningEvent internal constructor(json: JSONObject) : GaitEvent(json) {
    val code: String = json.getString("code")
    val message: String = json.getString("message")
}

/** Null for a kind that a later server has added. */
internal fun eventOf(json: JSONObject): GaitEvent? = when (json.getString("type")) {
    "window" -> WindowEvent(json)
    "step" -> StepEvent(json)
    "pose" -> PoseEvent(json)
    "bout" -> BoutEvent(json)
    "turn" -> TurnEvent(json)
    "climb" -> ClimbEvent(json)
    "test" -> WalkTestEvent(json)
    "identity" -> IdentityEvent(json)
    "warning" -> WarningEvent(json)
    else -> null
}
