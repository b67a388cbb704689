<?xml version="1.0" encoding="utf-8"?>
<manifest xmlns:android="http://schemas.android.com/apk/res/android">
    <uses-permission android:name="android.permission.INTERNET" />
    <uses-permission android:name="android.permission.WAKE_LOCK" />
    <uses-permission android:name="android.permission.FOREGROUND_SERVICE" />
    <uses-permission android:name="android.permission.FOREGROUND_SERVICE_HEALTH" />
    <!-- A health service needs this, or a permission that the user is asked for. -->
    <uses-permission android:name="android.permission.HIGH_SAMPLING_RATE_SENSORS" />
    <!-- From Android 13, ask the user for it, or the step count and the errors are not shown. -->
    <uses-permission android:name="android.permission.POST_NOTIFICATIONS" />
    <uses-feature android:name="android.hardware.sensor.accelerometer" />

    <application>
        <service
            android:name="org.gaitstream.example.WalkService"
            android:exported="false"
            android:foregroundServiceType="health" />
    </application>
</manifest>
