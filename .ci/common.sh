# What the scripts in this folder share. It moves to the top of the checkout.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
if [ -d ../shared/data ]; then
    export BIGMVP_DATA=$(cd ../shared/data && pwd)
fi

# new_venv NAME REQUIREMENT...: makes one with $PYTHON, and activates it.
new_venv() {
    "${PYTHON:-python3}" -m venv "$scratch/$1"
    source "$scratch/$1/bin/activate"
    pip install --quiet --no-compile "${@:2}"
}

# debian PACKAGE...: installs those that are missing.
debian() {
    dpkg --status "$@" &>/dev/null && return
    local root=()
    [ "$EUID" = 0 ] || root=(sudo)
    "${root[@]}" apt-get update -qq
    "${root[@]}" apt-get install -qq --no-install-recommends "$@" >/dev/null
}

# expect SETTING VALUE: of show_config, under $python if that is set.
expect() {
    local found
    found=$(${python:-python} -c "import bigmvp; print(bigmvp.show_config('dict')['$1'])")
    [ "$found" = "$2" ] || { echo "$1 is $found, where $2 was expected" >&2; return 1; }
}

# setting KEYS: prints a list from pyproject.toml, an item to a line.
setting() {
    python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))$1, sep='\n')"
}

# enter_tests NAME: moves to a copy of the checkout without the package, which would hide a build.
enter_tests() {
    mkdir "$scratch/$1"
    cp -r $(setting "['tool']['cibuildwheel']['test-sources']") "$scratch/$1"
    cd "$scratch/$1"
}

# run_stages STAGE...: calls each function in a shell of its own, and times it.
run_stages() {
    local stage start
    for stage; do
        echo "== $stage"
        start=$(date +%s)
        ("$stage")
        echo "== $stage passed in $(($(date +%s) - start)) s"
    done
}
