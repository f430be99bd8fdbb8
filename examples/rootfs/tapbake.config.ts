// Fetches, builds and packs a root file system, as an ordinary user. Needs cc, GNU tar and fakeroot.
import { defineConfig } from 'tapbake'
import { diskMonitor } from 'tapbake/plugins/disk-monitor'
import { fakeroot } from 'tapbake/plugins/fakeroot'
import { fetcher } from 'tapbake/plugins/fetcher'
import { scheduler } from 'tapbake/plugins/scheduler'
import { signature } from 'tapbake/plugins/signature'

export default defineConfig({
  plugins: [
    fetcher(),
    signature(),
    scheduler({ policy: 'critical-path', resources: { gigabytes: 2 } }),
    fakeroot(),
    diskMonitor({ watch: [{ dir: 'out', minFree: '20M', action: 'drain' }] }),
    'reporter',
  ],
  tasks: {
    sources: {
      // An https:// address works the same way. This release is kept beside the config, so no network is needed.
      fetch: [
        {
          url: 'vendor/tinyinit-1.0.tar.gz',
          sha256: '5708d761e34d588f9b9cf29d6efb1e4228e11ed8030a713212b1772d74a7a0f8',
          into: 'out/src',
          strip: 1,
        },
      ],
    },
    compile: {
      deps: ['sources'],
      run: 'cc -Os -o out/init out/src/init.c',
      outputs: ['out/init'],
      resources: { gigabytes: 1 },
    },
    install: {
      deps: ['compile'],
      fakeroot: true,
      run: `set -e; umask 022
        rm -rf out/root
        install -D -m 755 out/init out/root/sbin/init
        install -D -m 644 -t out/root/etc overlay/etc/*
        mkdir out/root/home
        install -d -m 700 -o 1000 -g 1000 out/root/home/guest`,
      inputs: ['overlay'],
      outputs: ['out/root'],
    },
    devices: {
      fakeroot: true,
      run: `set -e; umask 022
        rm -rf out/devices
        mkdir -p out/devices/dev
        mknod -m 600 out/devices/dev/console c 5 1
        mknod -m 666 out/devices/dev/null c 1 3`,
      outputs: ['out/devices'],
    },
    image: {
      description: 'Pack out/rootfs.tar',
      deps: ['install', 'devices'],
      fakeroot: true,
      run: 'tar -cf out/rootfs.tar --sort=name --numeric-owner --mtime=@0 -C out/devices dev -C ../root etc home sbin',
      outputs: ['out/rootfs.tar'],
    },
    all: { deps: ['image'] },
  },
})
