"""Static completions: pressing Tab starts no Python, and so cannot touch a bus."""

from __future__ import annotations

import shlex
from typing import NamedTuple

import click

from gammactl.adapters.registry import ADAPTER_KINDS
from gammactl.adapters.spec import SPEEDS_HZ, pin_families
from gammactl.datasheet.parts import ADDRESSES, BANKS, GAIN, GAIN_LABELS, PARTS
from gammactl.light.instruments.meters.registry import METER_KINDS
from gammactl.options.settings import INVERSIONS
from scripts.cli_tree import NOTICE, Entry


class Offer(NamedTuple):
    words: tuple[str, ...] = ()
    files: str = ""
    """`any`, `yaml`, `buses` (Linux I2C adapters) or nothing."""


_REGISTERS = tuple(dict.fromkeys(name for part in PARTS.values() for name in part.registers))
_ASSIGNMENTS = (
    *(f"{name}=" for name in _REGISTERS if name != GAIN),
    *(f"{GAIN}={label}" for label in GAIN_LABELS.values()),
)
_ADAPTERS = tuple(word for kind in ADAPTER_KINDS.values() for word in kind.completions)
_METERS = [word for kind in METER_KINDS.values() for word in kind.completions]
_PINS = [f"{scheme}:{pin}" for scheme, pins in pin_families().items() for pin in pins.completions]
_BY_METAVAR = {
    "ADAPTER": Offer(_ADAPTERS, "buses"),
    "ADDRESS": Offer(tuple(map(hex, ADDRESSES))),
    "BANK": Offer(tuple(map(str, BANKS))),
    "COMMAND": Offer((*_METERS, "eye"), "any"),
    "INVERSION": Offer(INVERSIONS),
    "TARGET": Offer(("2.2", "srgb", "bt1886", "dicom")),
    "PROGRAM": Offer(files="any"),
    "SOURCE": Offer(("screen", "screen:", "ask", "mock"), "any"),
    "FILE": Offer(files="any"),
    "GAIN": Offer(tuple(GAIN_LABELS.values())),
    "PART": Offer(tuple(PARTS)),
    "PIN": Offer((*_PINS, "gpio:gpiochip0:", "tied:0", "tied:1")),
    "PROFILE": Offer(files="yaml"),
    "PROFILE PROFILE": Offer(files="yaml"),
    "PROFILE] [REG=VALUE": Offer(_ASSIGNMENTS, "yaml"),
    "REG": Offer(_REGISTERS),
    "SPEED": Offer(tuple(SPEEDS_HZ)),
    "TABLE": Offer(files="any"),
}


def _offer(parameter: click.Parameter) -> Offer:
    if isinstance(parameter.type, click.Choice):
        return Offer(tuple(parameter.type.choices))
    return _BY_METAVAR.get((parameter.metavar or "").strip("[]."), Offer())


def _argument_offer(entry: Entry) -> Offer:
    return _offer(entry.arguments[0]) if entry.arguments else Offer(entry.children)


def _flags(option: click.Option) -> list[str]:
    return [*option.opts, *option.secondary_opts]


def _valued(entries: list[Entry]) -> list[str]:
    options = [option for entry in entries for option in entry.options if not option.is_flag]
    return sorted({flag for option in options for flag in option.opts})


def _brief(option: click.Option) -> str:
    return (option.help or "").split(". ")[0].rstrip(".")


def _key(entry: Entry) -> str:
    return "/".join(entry.path)


def _table(entries: list[Entry]) -> str:
    """A function for bash and zsh: from `command` and `option` to `offered`, `files`, `flags`."""

    def case(pattern: str, offer: Offer, more: str = "") -> str:
        words = shlex.quote(" ".join(offer.words))
        return f"        {pattern}) offered={words} files={offer.files}{more} ;;"

    lines = ["_gammactl_offer() {", '    case "$command $option" in']
    for entry in entries:
        flags = " ".join(flag for option in entry.options for flag in _flags(option))
        lines.append(case(f'"{_key(entry)} "', _argument_offer(entry), f" flags='{flags}'"))
        for option in entry.options:
            if not option.is_flag and any(_offer(option)):
                lead = f'"{_key(entry)} ' if entry.path else '*" '
                lines.append(case("|".join(f'{lead}{f}"' for f in option.opts), _offer(option)))
    return "\n".join([*lines, "    esac", "}"])


def _walk(entries: list[Entry]) -> str:
    """A function for bash and zsh: from the words so far to `command` and a pending `option`."""
    paths = "|".join(f"/{_key(entry)}" for entry in entries[1:])
    common = " ".join(flag for option in entries[0].options for flag in _flags(option))
    return f"""\
_gammactl_walk() {{
    local word
    for word in "$@"; do
        if [[ -n $option ]]; then option=; continue; fi
        case $word in {"|".join(_valued(entries))}) option=$word; continue ;; esac
        case ${{command:+/$command}}/$word in
            {paths}) command=${{command:+$command/}}$word ;;
        esac
    done
    _gammactl_offer
    if [[ -z $option && $current == -* ]]; then
        offered="$offered $flags --help ${{command:+{common.replace("--version ", "")}}}" files=
    fi
}}"""


def bash(entries: list[Entry]) -> str:
    return f"""\
# {NOTICE}
{_table(entries)}

{_walk(entries)}

_gammactl() {{
    local line=${{COMP_LINE:0:COMP_POINT}} command= option= offered= files= flags= typed
    # COMP_WORDS is split at : and =, which adapters and values hold.
    read -a typed <<<"${{line}}x"
    local current=${{typed[${{#typed[@]}} - 1]%x}} word
    if [[ $current == --*=* ]]; then
        typed[${{#typed[@]}} - 1]=${{current%%=*}} current=${{current#*=}}
        typed+=(x)
    fi
    _gammactl_walk "${{typed[@]:1:${{#typed[@]}} - 2}}"
    [[ $files == buses && $current == mock:* ]] && current=${{current#mock:}} files=any offered=
    if [[ $files == buses ]]; then
        for word in /dev/i2c-*; do [[ -e $word ]] && offered="$offered i2c:${{word#*-}}"; done
    fi
    COMPREPLY=()
    for word in $offered; do
        [[ $word == "$current"* ]] && COMPREPLY+=("${{word#"${{current%"$2"}}"}}")
    done
    [[ ${{COMPREPLY[0]-}} == *[=:] ]] && compopt -o nospace 2>/dev/null
    [[ $files == any || $files == yaml ]] && [[ $current != *=* ]] || return 0
    compopt -o filenames 2>/dev/null
    while IFS= read -r word; do
        if [[ $files == any || -d $word || $word == *.yaml || $word == *.yml ]]; then
            COMPREPLY+=("$word")
            unset typed
        fi
    done < <(compgen -f -- "$current")
    [[ -n ${{typed-}} ]] && compopt +o filenames 2>/dev/null
    return 0
}}
complete -F _gammactl gammactl
"""


def zsh(entries: list[Entry]) -> str:
    summaries = "\n".join(
        f"        {shlex.quote(f'/{_key(entry)}:{entry.summary}')}" for entry in entries[1:]
    )
    return f"""\
#compdef gammactl
# {NOTICE}
{_table(entries)}

{_walk(entries)}

_gammactl() {{
    local command= option= offered= files= flags= current=$PREFIX
    local -a found described=(
{summaries}
    )
    local -a before=("${{(@Q)words[2,CURRENT-1]}}")
    if [[ $current == --*=* ]]; then
        before+=(${{current%%=*}})
        compset -P 1 '*='
        current=$PREFIX
    fi
    _gammactl_walk "${{before[@]}}"
    [[ $files == buses ]] && compset -P 'mock:' && files=any offered=
    found=(${{${{(M)described:#${{command:+/$command}}/*}}#${{command:+/$command}}/}})
    found=(${{found:#[a-z-]##/*}})
    if [[ -z $option && $current != -* && -n $found ]]; then
        _describe command found
        return
    fi
    found=(${{=offered}})
    [[ $files == buses ]] && found+=(/dev/i2c-*(N:s#/dev/i2c-#i2c:#))
    compadd -M 'm:{{a-z}}={{A-Z}}' -- ${{found:#*[=:]}}
    compadd -M 'm:{{a-z}}={{A-Z}}' -S '' -- ${{(M)found:#*[=:]}}
    case $files in
        any) _files ;;
        yaml) _files -g '*.(yaml|yml)(-.)' ;;
    esac
    (( compstate[nmatches] ))
}}
_gammactl "$@"
"""


_FISH_FILES = {
    "any": "(__fish_complete_path (__gammactl_value))",
    "yaml": "(__gammactl_profiles)",
    "buses": "(__gammactl_buses)",
}


def _fish_quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _fish_values(offer: Offer) -> str:
    sources = [*offer.words, *filter(None, [_FISH_FILES.get(offer.files)])]
    return f" -a {_fish_quoted(' '.join(sources))}" if sources else ""


def fish(entries: list[Entry]) -> str:
    lines = [
        f"""\
# {NOTICE}
function __gammactl_at
    set -l command ''
    set -l skip 1
    for word in (commandline -opc)
        if test $skip = 1
            set skip 0
        else if contains -- $word {" ".join(_valued(entries))}
            set skip 1
        else if contains -- $command/$word {" ".join(f"/{_key(entry)}" for entry in entries[1:])}
            set command $command/$word
        end
    end
    test "$command" = "$argv[1]"
end

function __gammactl_value
    commandline -ct | string replace -r -- '^--[^=]*=' ''
end

function __gammactl_profiles
    __fish_complete_path (__gammactl_value) | string match -r -- '^.*(?:/|\\.ya?ml)(?:\\t.*)?$'
end

function __gammactl_buses
    if set -l file (__gammactl_value | string replace -rf -- '^mock:' '')
        __fish_complete_path "$file" | string replace -r '^' mock:
    end
    for bus in /dev/i2c-*
        string replace /dev/i2c- i2c: $bus
    end
end

complete -c gammactl -f
complete -c gammactl -s h -l help -d 'Show the help'"""
    ]
    for entry in entries:
        here = f"complete -c gammactl -n '__gammactl_at {f'/{_key(entry)}' if entry.path else ''}'"
        for child in (other for other in entries[1:] if other.path[:-1] == entry.path):
            lines.append(f"{here} -a {child.path[-1]} -d {_fish_quoted(child.summary)}")
        if entry.arguments and (values := _fish_values(_argument_offer(entry))):
            lines.append(here + values)
        for option in entry.options:
            names = [f"-l {f[2:]}" if f.startswith("--") else f"-s {f[1:]}" for f in _flags(option)]
            value = "" if option.is_flag else " -x" + _fish_values(_offer(option))
            lead = here if entry.path else "complete -c gammactl"
            lines.append(f"{lead} {' '.join(names)}{value} -d {_fish_quoted(_brief(option))}")
    return "\n".join(lines) + "\n"
