# Sourced by the scripts beside it. `prepare EXTRA` installs the package with that extra into a
# virtual environment in the checkout, unless that is done already, and sets $python.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

prepare() {
    local extras=$1 base=${PYTHON:-python3} venv options=() pins=()
    unset _ROS_WHEELS_BOOTSTRAP_COMPLETE  # belongs to the environment that set it
    "$base" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
        { echo "Python 3.10 or later is needed. Name one in PYTHON." >&2; return 1; }

    if [[ -n ${ROS_DISTRO:-} ]]; then
        venv=$root/.venv-$ROS_DISTRO
        options=(--system-site-packages)
        # The system's message packages are compiled against the system's NumPy.
        pins=("numpy==$("$base" -c 'import numpy; print(numpy.__version__)')")
        pins+=("coverage>=7.6.1")  # Numba imports it if present, and fails on an old one
    elif [[ $(uname -sm) == "Linux x86_64" ]]; then
        venv=$root/.venv
        extras+=,ros
    else
        echo "The ROS wheels exist only for Linux on x86-64. Install ROS 2, source it, and run this again." >&2
        return 1
    fi

    python=$venv/bin/python
    local stamp=$venv/installed-$extras
    cmp -s "$root/setup.py" "$stamp" && return
    echo "Installing into $venv ..." >&2
    [[ -x $venv/bin/pip ]] || "$base" -m venv "${options[@]}" "$venv"
    touch "$venv/COLCON_IGNORE"
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root[$extras]" "${pins[@]}"
    cp "$root/setup.py" "$stamp"
}
