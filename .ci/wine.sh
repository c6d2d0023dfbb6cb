# Sourced from the repository's root. Starts a private Wine, which ends with the sourcing script.
windows=$PWD/build/windows
python_home="Z:${windows//\//\\}\\python"

export WINEPREFIX=$windows/prefix WINEDEBUG=-all LC_ALL=C.UTF-8
export WINEPATH="$python_home;$python_home\\Library\\bin"
# A station has Microsoft's C runtime, so prefer Python's copy to Wine's. The rest would open dialogs.
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree=;mshtml=;winemenubuilder.exe=;winedbg.exe='
unset DISPLAY WAYLAND_DISPLAY

# Windows' Python takes pipes as its standard streams, but no Unix files.
on_windows() {
  true | timeout --foreground 30m wine "$@" 2>&1 | cat
}

# The Windows pip reads only the wheels that this machine's pip has fetched.
windows_pip_install() {
  on_windows "$1" -m pip --isolated --disable-pip-version-check install -q --no-index \
    --find-links "Z:$windows/wheels" --no-compile --no-warn-script-location "${@:2}"
}

stop_wine() {
  wineserver --kill || true
  wineserver --wait
}

# Started first and kept, so that Wine's services inherit no pipe that someone waits on.
mkdir -p "$WINEPREFIX"
stop_wine
trap stop_wine EXIT
wineserver --persistent </dev/null &>/dev/null
timeout --foreground 5m wineboot </dev/null &>/dev/null
