package org.gaitstream.example

import android.app.Notification
import android.app.NotificationChannel
import android.app.NotificationManager
import android.app.Service
import android.content.Intent
import android.hardware.Sensor
import android.hardware.SensorEvent
import android.hardware.SensorEventListener
import android.hardware.SensorManager
import android.os.Handler
import android.os.HandlerThread
import android.os.IBinder
import android.os.PowerManager
import android.os.SystemClock
import android.util.Log
import java.io.File
import org.gaitstream.GaitEvent
import org.gaitstream.GaitStream
import org.gaitstream.SensorKind
import org.gaitstream.Status
import org.gaitstream.StepEvent
import org.gaitstream.StreamException

/**
 * Streams a walk with the screen off, from Android 8 on. This file has not been compiled.
 *
 * Call `startForegroundService` from a visible activity, with the extras "server" and "token", and
 * `stopService` to finish.
 */
class WalkService : Service(), SensorEventListener {
    private val sensors by lazy { getSystemService(SensorManager::class.java) }
    private val notifications by lazy { getSystemService(NotificationManager::class.java) }
    private val wakeLock by lazy {
        getSystemService(PowerManager::class.java).newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "gaitstream:walk")
    }
    private val thread = HandlerThread("sensors").apply { start() }
    private val handler = Handler(thread.looper)

    // Sensors count from the phone's start. In Unix time, a walk that is sent days late still lands on its day.
    private val clockOffsetS = System.currentTimeMillis() / 1e3 - SystemClock.elapsedRealtimeNanos() / 1e9
    private var stream: GaitStream? = null
    @Volatile private var isRunning = false

    override fun onStartCommand(intent: Intent, flags: Int, startId: Int): Int {
        notifications.createNotificationChannel(NotificationChannel(CHANNEL, "Walk", NotificationManager.IMPORTANCE_LOW))
        startForeground(1, notification("Starting"))
        if (isRunning) return START_REDELIVER_INTENT
        isRunning = true
        wakeLock.acquire(MAX_WALK_MS)
        val (server, token) = listOf("server", "token").map { requireNotNull(intent.getStringExtra(it)) }
        handler.post { begin(server, token) }
        return START_REDELIVER_INTENT
    }

    private fun begin(server: String, token: String) {
        // Not among the app's files, which Android would copy to its cloud backup.
        val walks = File(noBackupFilesDir, "walks")
        for (left in walks.listFiles().orEmpty()) {
            runCatching { GaitStream(server, left, { token }, onError = { Log.w(CHANNEL, it) }) {}.finish() }
                .onFailure { Log.w(CHANNEL, it) }
        }
        try {
            val outbox = File(walks, "${System.currentTimeMillis()}")
            stream = GaitStream(server, outbox, { token }, onStatus = ::onStatus, onError = ::onError, onEvent = ::onEvent)
        } catch (error: StreamException) {
            return onError(error)
        }
        for (type in KINDS.keys) {
            sensors.getDefaultSensor(type)?.let { sensors.registerListener(this, it, periodUs(type), handler) }
        }
    }

    override fun onSensorChanged(event: SensorEvent) {
        val kind = KINDS.getValue(event.sensor.type)
        val values = DoubleArray(kind.valueCount) { event.values[it].toDouble() }
        stream?.add(kind, event.timestamp / 1e9 + clockOffsetS, *values)
    }

    override fun onDestroy() {
        isRunning = false
        handler.post {
            sensors.unregisterListener(this)
            // If Android ends the process before the server has it all, the next walk sends the rest.
            stream?.finish()
            if (wakeLock.isHeld) wakeLock.release()
        }
        thread.quitSafely()
    }

    override fun onAccuracyChanged(sensor: Sensor, accuracy: Int) = Unit

    override fun onBind(intent: Intent): IBinder? = null

    private fun onEvent(event: GaitEvent) {
        if (event is StepEvent) show("${event.count} steps")
    }

    private fun onStatus(status: Status, cause: StreamException?) {
        if (status == Status.RECONNECTING) show("Keeping the walk on this phone. ${cause?.message}")
    }

    private fun onError(error: StreamException) {
        notifications.notify(2, notification("Stopped. ${error.message}"))
        stopSelf()
    }

    private fun show(text: String) {
        if (isRunning) notifications.notify(1, notification(text))
    }

    private fun notification(text: String) = Notification.Builder(this, CHANNEL)
        .setSmallIcon(android.R.drawable.ic_menu_directions).setContentText(text).setOnlyAlertOnce(true).build()

    private fun periodUs(type: Int) = if (KINDS.getValue(type).valueCount == 3) 10_000 else 200_000

    private companion object {
        const val CHANNEL = "walk"
        const val MAX_WALK_MS = 12 * 3600 * 1000L
        val KINDS = mapOf(
            Sensor.TYPE_ACCELEROMETER to SensorKind.ACC,
            Sensor.TYPE_GYROSCOPE to SensorKind.GYRO,
            Sensor.TYPE_LIGHT to SensorKind.LIGHT,
            Sensor.TYPE_PROXIMITY to SensorKind.PROXIMITY,
            Sensor.TYPE_PRESSURE to SensorKind.PRESSURE,
        )
    }
}
