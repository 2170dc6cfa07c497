# Sourced from the top of the checkout. `use_virtualenv FOLDER [EXTRA]` makes the virtualenv if
# need be, installs ccgjax into it unless pyproject.toml is as it was, and puts it on the PATH.

find_python() {
    for candidate in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python3.14 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "ccgjax needs Python 3.11 or later; set PYTHON to its path" >&2
    return 1
}

use_virtualenv() {
    venv=$1
    extra=${2:-}
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    # Most of the libraries' files are never imported, so Python compiles them on use, not pip.
    unset PYTHONDONTWRITEBYTECODE
    stamp="$venv/installed-${extra:-base}"
    wanted="$PWD $(cksum <pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing ccgjax and its libraries into $venv (only this once)." >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
            --editable ".${extra:+[$extra]}" >&2
        echo "$wanted" >"$stamp"
    fi
    PATH="$(cd "$venv" && pwd)/bin:$PATH"
}
