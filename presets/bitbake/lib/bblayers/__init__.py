"""What the subcommands that layers add to bitbake-layers and bitbake-config-build are built from."""
