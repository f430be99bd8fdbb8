SUMMARY = "A root file system with the program"
LICENSE = "MIT"
DEPENDS = "hello"

inherit image
