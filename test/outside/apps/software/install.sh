#!/usr/bin/env bash
# Installs the apps that test/outside/apps/ signs in to. Each folder beside this script pins the versions of one part.
#
#   install.sh [PART…]      installs the parts, or all of them, unless they are up to date
#   install.sh --find PART  prints where a part is, and fails unless it is up to date
set -euo pipefail
cd "$(dirname "$0")"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/gatehouse/test-apps
export CGO_ENABLED=0

# Each of these runs in the part's folder, and fills the empty folder $1.
install_python() {
  need python3 "Python 3.11 or later, with venv"
  python3 -m venv "$1"
  "$1/bin/pip" install --quiet --disable-pip-version-check --no-deps --requirement requirements.txt
  "$1/bin/pip" check --disable-pip-version-check
}

install_oauth2-proxy() {
  need go "Go 1.26 or later"
  GOBIN=$1 go install "$(<module.txt)"
}

install_kubernetes() {
  need go "Go 1.26 or later"
  go build -buildvcs=false -o "$1/authenticate" .
}

install_spring() {
  need javac "a JDK, version 17 or later"
  need mvn Maven
  mvn --batch-mode --quiet dependency:copy-dependencies -DoutputDirectory="$1"
}

need() {
  command -v "$1" >/dev/null || fail "$1 was not found. Install $2, and put it on PATH."
}

fail() {
  echo "$1" >&2
  exit 1
}

fingerprint() { cat install.sh "$1"/* | cksum; }

is_current() { [[ -f $cache/$1/installed && $(<"$cache/$1/installed") == "$(fingerprint "$1")" ]]; }

if [[ ${1-} == --find ]]; then
  is_current "${2-}" && echo "$cache/$2"
  exit
fi

(($#)) || set -- python oauth2-proxy kubernetes spring
for part; do
  declare -F "install_$part" >/dev/null || fail "There is no part \"$part\". Name a folder of $PWD."
  is_current "$part" && continue
  echo "Installing $part into $cache"
  rm -rf "${cache:?}/$part"
  mkdir -p "$cache/$part"
  (cd "$part" && "install_$part" "$cache/$part")
  # Last, so that an installation which was interrupted is done again.
  fingerprint "$part" >"$cache/$part/installed"
done
