package org.gaitstream

import org.json.JSONObject

/** The fields of the `start` message. A token names its own walker. */
data class Start(
    val walker: String? = null,
    val heightM: Double? = null,
    val sex: String? = null,
    val identify: Boolean? = null,
    val stepLength: String? = null,
    val keepSamples: Boolean? = null,
    val labels: Map<String, Any>? = null,
    val track: Boolean? = null,
    val test: String? = null,
    val courseM: Double? = null,
    val testS: Double? = null,
) {
    // A server refuses a field that it does not know, so only those that were given are sent.
    internal fun toJson(): JSONObject = JSONObject()
        .putOpt("walker", walker)
        .putOpt("height_m", heightM)
        .putOpt("sex", sex)
        .putOpt("identify", identify)
        .putOpt("step_length", stepLength)
        .putOpt("keep_samples", keepSamples)
        .putOpt("labels", labels?.let { JSONObject(it) })
        .putOpt("track", track)
        .putOpt("test", test)
        .putOpt("course_m", courseM)
        .putOpt("test_s", testS)
}
