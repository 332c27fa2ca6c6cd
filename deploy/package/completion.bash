# shellcheck shell=bash
# Completion for eatf-node and eatfctl. The words come from each program's --help.

_eatf() {
	local program=$1 word=$2 before=$3 help placeholder words
	help=$("$program" --help 2>/dev/null) || return
	[[ $before =~ ^--[a-z0-9-]+$ ]] && placeholder=$(grep -om1 -e " $before [^ ,]\+" <<<"$help")
	placeholder=${placeholder##* }

	case $placeholder in
	FILE)
		compopt -o default 2>/dev/null
		return
		;;
	[a-z]*\|*) words=${placeholder//|/ } ;;
	[A-Z]*) return ;;
	*)
		if [[ $word != -* && $program == *eatfctl ]]; then
			words=$(sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p' <<<"$help")
		else
			words=$(grep -e '^ *--' <<<"$help" | grep -o -e '--[a-z][a-z0-9-]*' | sort -u)
		fi
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -F _eatf eatf-node eatfctl
