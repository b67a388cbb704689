plugins {
    kotlin("jvm") version "2.0.21"
    `java-library`
}

group = "org.gaitstream"
version = "0.1.0"

repositories { mavenCentral() }

dependencies {
    // The oldest that it works with. Gradle takes an app's newer one instead.
    api("com.squareup.okhttp3:okhttp:3.12.13")
    // Android has its own org.json, which a second copy would clash with.
    compileOnly("org.json:json:20240303")
}

java {
    sourceCompatibility = JavaVersion.VERSION_1_8
    targetCompatibility = JavaVersion.VERSION_1_8
}

kotlin {
    compilerOptions { jvmTarget.set(org.jetbrains.kotlin.gradle.dsl.JvmTarget.JVM_1_8) }
}
