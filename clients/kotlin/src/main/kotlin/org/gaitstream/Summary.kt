package org.gaitstream

import org.json.JSONObject

/** The totals of a session. A range holds the truth nine times in ten. [json] also has `profile` and `versions`. */
class Summary internal constructor(val json: JSONObject) {
    val session: String = json.getString("session")
    val endReason: String = json.getString("end_reason")

    /** Sessions that the server could not go on with. They hold the steps that this summary lacks. */
    val earlierSessions: List<String> = json.list("earlier_sessions") { getString(it) }
    val start = json.number("start")
    val end = json.number("end")
    val durationS = json.getDouble("duration_s")
    val gapS = json.getDouble("gap_s")
    val walkingS = json.getDouble("walking_s")
    val steps = json.getInt("steps")
    val bouts = json.getInt("bouts")
    val distanceM = json.getDouble("distance_m")
    val cadenceSpm = json.number("cadence_spm")
    val speedMps = json.number("speed_mps")
    val distanceRangeM = json.range("distance_range_m")
    val speedRangeMps = json.range("speed_range_mps")
    val uncountedS = json.number("uncounted_s")
    val turns = json.count("turns")
    val test = json.optJSONObject("test")?.let(::WalkTestResult)
    val climbedM = json.number("climbed_m")
    val descendedM = json.number("descended_m")
    val poseS = json.map("pose_s") { getDouble(it) }
    val activityS = json.map("activity_s") { getDouble(it) }
    val activitySteps = json.map("activity_steps") { getInt(it) }
    val rateHz = json.number("rate_hz")
    val droppedRows = json.getInt("dropped_rows")
    val warnings = json.list("warnings") { getJSONObject(it) }
        .map { Notice(it.getString("code"), it.getString("message")) }

    override fun toString() = json.toString()
}

data class Notice(val code: String, val message: String)

/** A part of a walk test. */
data class Phase(val name: String, val start: Double, val end: Double)

/** A walk test. It has the measures of its kind, which are all null unless it is [valid]. */
class WalkTestResult internal constructor(json: JSONObject) {
    val name: String = json.getString("name")
    val valid = json.getBoolean("valid")
    val reason = json.text("reason")
    val start = json.number("start")
    val end = json.number("end")
    val phases = json.list("phases") { getJSONObject(it) }
        .map { Phase(it.getString("name"), it.getDouble("start"), it.getDouble("end")) }
    val testS = json.number("test_s")
    val courseM = json.number("course_m")
    val totalS = json.number("total_s")
    val totalRangeS = json.range("total_range_s")
    val offSeatS = json.number("off_seat_s")
    val stands = json.count("stands")
    val fiveStandsS = json.number("five_stands_s")
    val stoppedEarly = json.flag("stopped_early")
    val durationS = json.number("duration_s")
    val distanceM = json.number("distance_m")
    val distanceRangeM = json.range("distance_range_m")
    val lengths = json.count("lengths")
    val distanceByMinuteM = json.list("distance_by_minute_m") { getDouble(it) }.ifEmpty { null }
    val rests = json.count("rests")
    val restS = json.number("rest_s")
    val speedMps = json.number("speed_mps")
    val speedRangeMps = json.range("speed_range_mps")
    val cadenceSpm = json.number("cadence_spm")
    val stepLengthM = json.number("step_length_m")
}
