#!/bin/sh
# A CI job for a profile, with no hardware: sh smoke_test.sh PROFILE
set -eu
profile=${1:?give a profile}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export GAMMACTL_ADAPTER="mock:$scratch/chip.json" GAMMACTL_LEDGER="$scratch/ledger.db"

gammactl profile check "$profile" --strict
gammactl burn-otp "$profile" --yes
gammactl mock power-cycle
gammactl verify "$profile"
gammactl verify "$profile" --otp
