<?xml version="1.0" encoding="utf-8"?>
<!-- Debug builds only: plain HTTP, to a server on your own network. From the emulator it is http://10.0.2.2:8000. -->
<manifest xmlns:android="http://schemas.android.com/apk/res/android">
    <application android:usesCleartextTraffic="true" />
</manifest>
