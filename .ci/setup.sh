# Sourced from the repository's root, on a Debian machine that may have nothing but Python.

# A test that lacks a program or a package fails, where it would otherwise be skipped.
export REQUIRE_TOOLS=1

sudo=$([ "$(id -u)" = 0 ] || echo sudo)

apt_install() {
  if ! dpkg -s "$@" >/dev/null 2>&1; then
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "$@" >/dev/null
  fi
}

# What the quick tests need. They start PostgreSQL and PgBouncer themselves, on private sockets.
install_test_programs() {
  apt_install fish gcc libc6-dev libusb-1.0-0 man-db pgbouncer postgresql python3-venv \
    sigrok-cli zsh git fonts-dejavu-core openbox x11-utils xdotool xvfb \
    libx11-6 libxcursor1 libxext6 libxfixes3 libxi6 libxrandr2 libxss1
}

install_test_tools() {
  install_test_programs
  python3 -m venv .venv
  .venv/bin/pip install -q -e ".[dev]"
}
