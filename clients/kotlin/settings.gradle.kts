rootProject.name = "gaitstream"
