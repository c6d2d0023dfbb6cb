# Generated from the command line by: python -m scripts.generate
_gammactl_offer() {
    case "$command $option" in
        " ") offered='scan id doctor selftest temperature read write latch acquire bank limits gain reset qualify tune measure calibrate burn-otp verify dump line ledger profile batch wait mock' files= flags='--version -a --adapter -p --part --address --bksel --speed --ledger --station --config --json --no-json --trace --no-trace --timezone --log' ;;
        *" -a"|*" --adapter") offered='ftdi://ftdi:232h/1 ftdi://ftdi:2232h/1 ftdi://ftdi:4232h/1 d2xx mcp2221 mock' files=buses ;;
        *" -p"|*" --part") offered='BUF08630 BUF08832 BUF16821 BUF18830' files= ;;
        *" --address") offered='0x74 0x75' files= ;;
        *" --bksel") offered='ftdi:AD5 ftdi:AD6 ftdi:AC0 mcp2221:GP0 mcp2221:GP1 mcp2221:GP2 mcp2221:GP3 gpio:gpiochip0: tied:0 tied:1' files= ;;
        *" --speed") offered='100k 400k 2.5M 3.4M' files= ;;
        *" --ledger") offered='' files=any ;;
        *" --config") offered='' files=any ;;
        *" --log") offered='' files=any ;;
        "scan ") offered='' files= flags='--list' ;;
        "id ") offered='' files= flags='' ;;
        "doctor ") offered='' files= flags='--meter --pattern' ;;
        "doctor --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "doctor --pattern") offered='screen screen: ask mock' files=any ;;
        "selftest ") offered='' files= flags='--yes -y --output -o --force --vs' ;;
        "selftest --output"|"selftest -o") offered='' files=any ;;
        "temperature ") offered='' files= flags='--sensor-address' ;;
        "read ") offered='OUT1 OUT2 OUT3 OUT4 OUT5 OUT6 OUT7 OUT8 VCOM VCOM_LOW VCOM_HIGH GAIN OUT9 OUT10 OUT11 OUT12 OUT13 OUT14 OUT15 OUT16 VCOM1 VCOM2 OUT0 OUT17' files= flags='--otp --bank --vs' ;;
        "read --bank") offered='0 1' files= ;;
        "write ") offered='OUT1= OUT2= OUT3= OUT4= OUT5= OUT6= OUT7= OUT8= VCOM= VCOM_LOW= VCOM_HIGH= OUT9= OUT10= OUT11= OUT12= OUT13= OUT14= OUT15= OUT16= VCOM1= VCOM2= OUT0= OUT17= GAIN=+1 GAIN=-1 GAIN=-2 GAIN=-3 GAIN=-4 GAIN=-5 GAIN=-6 GAIN=external' files=yaml flags='--no-latch --no-verify --bank --vs' ;;
        "write --bank") offered='0 1' files= ;;
        "latch ") offered='' files= flags='' ;;
        "acquire ") offered='OUT1 OUT2 OUT3 OUT4 OUT5 OUT6 OUT7 OUT8 VCOM VCOM_LOW VCOM_HIGH GAIN OUT9 OUT10 OUT11 OUT12 OUT13 OUT14 OUT15 OUT16 VCOM1 VCOM2 OUT0 OUT17' files= flags='--bank --vs' ;;
        "acquire --bank") offered='0 1' files= ;;
        "bank ") offered='0 1' files= flags='--hold' ;;
        "limits ") offered='' files= flags='--low --high --vs' ;;
        "gain ") offered='+1 -1 -2 -3 -4 -5 -6 external' files= flags='' ;;
        "reset ") offered='' files= flags='--yes -y' ;;
        "qualify ") offered='' files=yaml flags='--gamma --ambient --tolerance --max-error --max-lightness-error --min-contrast --min-white --max-white --greys --taps --trust --meter --meter-timeout --settle --pattern --inversion --vs --output -o --save-profile --force' ;;
        "qualify --gamma") offered='2.2 srgb bt1886 dicom' files= ;;
        "qualify --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "qualify --pattern") offered='screen screen: ask mock' files=any ;;
        "qualify --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "qualify --output"|"qualify -o") offered='' files=any ;;
        "qualify --save-profile") offered='' files=any ;;
        "tune ") offered='OUT1 OUT2 OUT3 OUT4 OUT5 OUT6 OUT7 OUT8 VCOM VCOM_LOW VCOM_HIGH GAIN OUT9 OUT10 OUT11 OUT12 OUT13 OUT14 OUT15 OUT16 VCOM1 VCOM2 OUT0 OUT17' files= flags='--low --high --max-flicker --meter --meter-timeout --settle --pattern --inversion --vs' ;;
        "tune --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "tune --pattern") offered='screen screen: ask mock' files=any ;;
        "tune --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "measure ") offered='' files= flags='--gamma --ambient --tolerance --max-error --max-lightness-error --min-contrast --min-white --max-white --greys --taps --trust --max-flicker --meter --meter-timeout --settle --pattern --inversion --output -o --force' ;;
        "measure --gamma") offered='2.2 srgb bt1886 dicom' files= ;;
        "measure --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "measure --pattern") offered='screen screen: ask mock' files=any ;;
        "measure --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "measure --output"|"measure -o") offered='' files=any ;;
        "calibrate ") offered='' files=yaml flags='--gamma --ambient --tolerance --max-error --max-lightness-error --min-contrast --min-white --max-white --greys --taps --trust --max-flicker --meter --meter-timeout --settle --pattern --inversion --move-black --vs --balance --bank --output -o --force' ;;
        "calibrate --gamma") offered='2.2 srgb bt1886 dicom' files= ;;
        "calibrate --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "calibrate --pattern") offered='screen screen: ask mock' files=any ;;
        "calibrate --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "calibrate --bank") offered='0 1' files= ;;
        "calibrate --output"|"calibrate -o") offered='' files=any ;;
        "burn-otp ") offered='OUT1= OUT2= OUT3= OUT4= OUT5= OUT6= OUT7= OUT8= VCOM= VCOM_LOW= VCOM_HIGH= OUT9= OUT10= OUT11= OUT12= OUT13= OUT14= OUT15= OUT16= VCOM1= VCOM2= OUT0= OUT17= GAIN=+1 GAIN=-1 GAIN=-2 GAIN=-3 GAIN=-4 GAIN=-5 GAIN=-6 GAIN=external' files=yaml flags='--current --bank --serial --operator --lot --reserve --expect-sha256 --vs --dry-run --yes -y' ;;
        "burn-otp --bank") offered='0 1' files= ;;
        "verify ") offered='OUT1= OUT2= OUT3= OUT4= OUT5= OUT6= OUT7= OUT8= VCOM= VCOM_LOW= VCOM_HIGH= OUT9= OUT10= OUT11= OUT12= OUT13= OUT14= OUT15= OUT16= VCOM1= VCOM2= OUT0= OUT17= GAIN=+1 GAIN=-1 GAIN=-2 GAIN=-3 GAIN=-4 GAIN=-5 GAIN=-6 GAIN=external' files=yaml flags='--otp --serial --from --bank --vs' ;;
        "verify --bank") offered='0 1' files= ;;
        "dump ") offered='' files= flags='--otp --bank --output -o --force --vs' ;;
        "dump --bank") offered='0 1' files= ;;
        "dump --output"|"dump -o") offered='' files=any ;;
        "line ") offered='' files=yaml flags='--vs --operator --lot --ask --language --per-panel --reserve --max-attempts --serial-pattern --rework --no-rework --expect-sha256 --deviation --dry-run --no-dry-run --tune --no-tune --measure --no-measure --calibrate --no-calibrate --all-banks --no-all-banks --before --after --on-bank --hook-timeout --low --high --gamma --ambient --tolerance --max-error --max-lightness-error --min-contrast --min-white --max-white --greys --taps --trust --max-flicker --meter --meter-timeout --settle --pattern --inversion --move-black --yes -y' ;;
        "line --per-panel") offered='' files=any ;;
        "line --before") offered='' files=any ;;
        "line --after") offered='' files=any ;;
        "line --on-bank") offered='' files=any ;;
        "line --gamma") offered='2.2 srgb bt1886 dicom' files= ;;
        "line --meter") offered='ca410 ca410: ca310: spotread mock eye' files=any ;;
        "line --pattern") offered='screen screen: ask mock' files=any ;;
        "line --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "ledger ") offered='list show report profile export push init' files= flags='' ;;
        "ledger/list ") offered='' files= flags='--serial --lot --operator --profile --recipe --since --until --outcome --from --limit' ;;
        "ledger/list --outcome") offered='burned unchanged refused failed interrupted dry_run' files= ;;
        "ledger/show ") offered='' files= flags='--serial --lot --operator --profile --recipe --since --until --outcome --from' ;;
        "ledger/show --outcome") offered='burned unchanged refused failed interrupted dry_run' files= ;;
        "ledger/report ") offered='' files= flags='--by --html --force --serial --lot --operator --profile --recipe --since --until --from' ;;
        "ledger/report --by") offered='lot operator station profile recipe day hour' files= ;;
        "ledger/report --html") offered='' files=any ;;
        "ledger/profile ") offered='' files= flags='--serial --from --output -o --force' ;;
        "ledger/profile --output"|"ledger/profile -o") offered='' files=any ;;
        "ledger/export ") offered='' files= flags='--format --serial --lot --operator --profile --recipe --since --until --outcome --from --output -o --force' ;;
        "ledger/export --format") offered='csv wide-csv jsonl' files= ;;
        "ledger/export --outcome") offered='burned unchanged refused failed interrupted dry_run' files= ;;
        "ledger/export --output"|"ledger/export -o") offered='' files=any ;;
        "ledger/push ") offered='' files= flags='--all' ;;
        "ledger/init ") offered='' files= flags='' ;;
        "profile ") offered='new check show diff plot import export fit' files= flags='' ;;
        "profile/new ") offered='BUF08630 BUF08832 BUF16821 BUF18830' files= flags='--output -o --force' ;;
        "profile/new --output"|"profile/new -o") offered='' files=any ;;
        "profile/check ") offered='' files=yaml flags='--strict --vs' ;;
        "profile/show ") offered='' files=yaml flags='--vs' ;;
        "profile/diff ") offered='' files=yaml flags='--vs' ;;
        "profile/plot ") offered='' files=yaml flags='--output -o --force --vs' ;;
        "profile/plot --output"|"profile/plot -o") offered='' files=any ;;
        "profile/import ") offered='' files=any flags='--vs --hex --names --column --bank-columns --sheet --output -o --force' ;;
        "profile/import --output"|"profile/import -o") offered='' files=any ;;
        "profile/export ") offered='' files=yaml flags='--format --bank --vs --output -o --force' ;;
        "profile/export --format") offered='csv c i2ctransfer' files= ;;
        "profile/export --bank") offered='0 1' files= ;;
        "profile/export --output"|"profile/export -o") offered='' files=any ;;
        "profile/fit ") offered='' files=any flags='--vs --vsh --gamma --taps --max-grey --max-gray --center --black --white --column --sheet --plot --output -o --force' ;;
        "profile/fit --gamma") offered='2.2 srgb bt1886 dicom' files= ;;
        "profile/fit --plot") offered='' files=any ;;
        "profile/fit --output"|"profile/fit -o") offered='' files=any ;;
        "batch ") offered='' files=any flags='--vs' ;;
        "wait ") offered='' files= flags='' ;;
        "mock ") offered='new show insert power-cycle fault' files= flags='' ;;
        "mock/new ") offered='' files= flags='--used --keep-panels --panel --string --taps --spread --noise --lag --kickback --inversion --output-error --references --driver --lut --bank-modes --two-vcoms --force' ;;
        "mock/new --panel") offered='normally-black normally-white' files= ;;
        "mock/new --string") offered='matched even' files= ;;
        "mock/new --inversion") offered='dot two-dot 1+2-dot four-dot column two-column row' files= ;;
        "mock/new --driver") offered='8-bit 6-bit 6-bit-scaled' files= ;;
        "mock/show ") offered='' files= flags='' ;;
        "mock/insert ") offered='' files= flags='' ;;
        "mock/power-cycle ") offered='' files= flags='' ;;
        "mock/fault ") offered='nack lost-ack bit-flip unplugged sda-stuck vs-off bad-cell power-loss open-diode probe-off pattern-stuck panel-left neighbour supply-dip cold-backlight video-range clipped-range colour-profile dimming late-picture weak-backlight light-leak high-flicker pin-stuck pin-open pin-shorted pin-shorted-above pin-shorted-below pins-swapped none' files= flags='--at --pin --serial' ;;
        "mock/fault --pin") offered='OUT1 OUT2 OUT3 OUT4 OUT5 OUT6 OUT7 OUT8 VCOM VCOM_LOW VCOM_HIGH GAIN OUT9 OUT10 OUT11 OUT12 OUT13 OUT14 OUT15 OUT16 VCOM1 VCOM2 OUT0 OUT17' files= ;;
    esac
}

_gammactl_walk() {
    local word
    for word in "$@"; do
        if [[ -n $option ]]; then option=; continue; fi
        case $word in --adapter|--address|--after|--ambient|--ask|--at|--bank|--bank-columns|--before|--bksel|--black|--by|--center|--column|--config|--deviation|--driver|--expect-sha256|--format|--from|--gamma|--greys|--high|--hook-timeout|--html|--inversion|--kickback|--lag|--language|--ledger|--limit|--log|--lot|--low|--lut|--max-attempts|--max-error|--max-flicker|--max-gray|--max-grey|--max-lightness-error|--max-white|--meter|--meter-timeout|--min-contrast|--min-white|--move-black|--names|--noise|--on-bank|--operator|--outcome|--output|--output-error|--panel|--part|--pattern|--per-panel|--pin|--plot|--profile|--recipe|--references|--reserve|--save-profile|--sensor-address|--serial|--serial-pattern|--settle|--sheet|--since|--speed|--spread|--station|--string|--taps|--timezone|--tolerance|--trust|--until|--used|--vs|--vsh|--white|-a|-o|-p) option=$word; continue ;; esac
        case ${command:+/$command}/$word in
            /scan|/id|/doctor|/selftest|/temperature|/read|/write|/latch|/acquire|/bank|/limits|/gain|/reset|/qualify|/tune|/measure|/calibrate|/burn-otp|/verify|/dump|/line|/ledger|/ledger/list|/ledger/show|/ledger/report|/ledger/profile|/ledger/export|/ledger/push|/ledger/init|/profile|/profile/new|/profile/check|/profile/show|/profile/diff|/profile/plot|/profile/import|/profile/export|/profile/fit|/batch|/wait|/mock|/mock/new|/mock/show|/mock/insert|/mock/power-cycle|/mock/fault) command=${command:+$command/}$word ;;
        esac
    done
    _gammactl_offer
    if [[ -z $option && $current == -* ]]; then
        offered="$offered $flags --help ${command:+-a --adapter -p --part --address --bksel --speed --ledger --station --config --json --no-json --trace --no-trace --timezone --log}" files=
    fi
}

_gammactl() {
    local line=${COMP_LINE:0:COMP_POINT} command= option= offered= files= flags= typed
    # COMP_WORDS is split at : and =, which adapters and values hold.
    read -a typed <<<"${line}x"
    local current=${typed[${#typed[@]} - 1]%x} word
    if [[ $current == --*=* ]]; then
        typed[${#typed[@]} - 1]=${current%%=*} current=${current#*=}
        typed+=(x)
    fi
    _gammactl_walk "${typed[@]:1:${#typed[@]} - 2}"
    [[ $files == buses && $current == mock:* ]] && current=${current#mock:} files=any offered=
    if [[ $files == buses ]]; then
        for word in /dev/i2c-*; do [[ -e $word ]] && offered="$offered i2c:${word#*-}"; done
    fi
    COMPREPLY=()
    for word in $offered; do
        [[ $word == "$current"* ]] && COMPREPLY+=("${word#"${current%"$2"}"}")
    done
    [[ ${COMPREPLY[0]-} == *[=:] ]] && compopt -o nospace 2>/dev/null
    [[ $files == any || $files == yaml ]] && [[ $current != *=* ]] || return 0
    compopt -o filenames 2>/dev/null
    while IFS= read -r word; do
        if [[ $files == any || -d $word || $word == *.yaml || $word == *.yml ]]; then
            COMPREPLY+=("$word")
            unset typed
        fi
    done < <(compgen -f -- "$current")
    [[ -n ${typed-} ]] && compopt +o filenames 2>/dev/null
    return 0
}
complete -F _gammactl gammactl
