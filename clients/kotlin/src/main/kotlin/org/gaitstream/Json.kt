package org.gaitstream

import org.json.JSONArray
import org.json.JSONObject

// Android's org.json reads a null as "null" or NaN, so each of these asks first.

internal fun JSONObject.number(name: String) = if (isNull(name)) null else getDouble(name)

internal fun JSONObject.count(name: String) = if (isNull(name)) null else getInt(name)

internal fun JSONObject.flag(name: String) = if (isNull(name)) null else getBoolean(name)

internal fun JSONObject.text(name: String): String? = if (isNull(name)) null else getString(name)

internal fun JSONObject.range(name: String) = optJSONArray(name)?.let { it.getDouble(0)..it.getDouble(1) }

internal fun <T> JSONObject.list(name: String, read: JSONArray.(Int) -> T): List<T> =
    optJSONArray(name)?.let { array -> List(array.length()) { array.read(it) } }.orEmpty()

internal fun <T> JSONObject.map(name: String, read: JSONObject.(String) -> T): Map<String, T> =
    optJSONObject(name)?.let { map -> map.keys().asSequence().map { "$it" }.associateWith { map.read(it) } }.orEmpty()
