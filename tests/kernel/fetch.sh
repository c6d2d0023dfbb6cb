#!/usr/bin/env bash
# Unpacks Debian's kernel, busybox and i2c-tools into build/kernel. It installs nothing.
set -euo pipefail
cd "$(dirname "$0")/../.."

debs=$(mktemp -d)
trap 'rm -rf "$debs"' EXIT
kernel=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ && !n++ { print $2 }')
(cd "$debs" && apt-get download -qq "${kernel:?run apt-get update}" busybox-static i2c-tools libi2c0)
rm -rf build/kernel build/kernel.part
mkdir -p build
for deb in "$debs"/*.deb; do
  dpkg-deb --extract "$deb" build/kernel.part
done
mv build/kernel.part build/kernel
