# shellcheck shell=bash disable=SC2154
# Sourced by unisuf-dev: `up --approvals K`, which edits a stack's policy and puts it in force.

# Prints the policy with `releases: by-campaign` and $approvals approvals for start-campaign. A
# policy of an earlier release also gets the operations that campaigns need. All else stays.
policy_by_campaign() {
    local operations
    operations=$(grep -E '^  [a-z-]+-(campaigns?|group|approvals|request): \[' \
        "$data/policies/development.yaml")
    awk -v count="$approvals" -v operations="$operations" '
        function key_of(line) { sub(/:.*/, "", line); gsub(/ /, "", line); return line }
        function keep_rule(rule) {
            sub(/^ +/, "", rule)
            if (rule != "" && key_of(rule) != "start-campaign") rules = rules "  " rule "\n"
        }
        function print_rules() {
            if (count) rules = rules "  start-campaign: " count "\n"
            if (rules != "") printf "approvals:\n%s", rules
        }
        FNR == 1 { section = "" }
        /^[a-z]/ { section = key_of($0) }
        { is_entry = /^ +[a-z]/ }

        # The file is read twice. The first time, only note what it has.
        NR == FNR {
            if (section == "operations" && is_entry) granted[key_of($0)]
            if (section == "approvals" && is_entry) keep_rule($0)
            if (/^approvals: *\{/) {
                sub(/^[^{]*\{/, ""); sub(/\}.*/, "")
                for (i = split($0, inline, ","); i > 0; i--) keep_rule(inline[i])
            }
            next
        }
        /^approvals:/ || (section == "approvals" && is_entry) { next }
        /^releases:/ { print "releases: by-campaign"; has_releases = 1; next }
        /^  show-releases: \[/ && !/approver/ { sub(/auditor/, "auditor, approver") }
        { print }
        /^operations: *(#.*)?$/ {
            lines = split(operations, line, "\n")
            for (i = 1; i <= lines; i++) if (!(key_of(line[i]) in granted)) print line[i]
        }
        END { if (!has_releases) print "releases: by-campaign"; print_rules() }
    ' "$dir/config/policy.yaml" "$dir/config/policy.yaml"
}

write_policy_by_campaign() {
    local policy=$dir/config/policy.yaml output
    policy_by_campaign >"$policy.new"
    if ! output=$(unisuf-pss check "$policy.new" 2>&1); then
        fail "$policy is left as it was, since the edited copy is not good: $output"
    fi
    mv "$policy.new" "$policy"
}

# has_policy NAME DIGEST
has_policy() {
    [[ $(curl --noproxy '*' --silent --max-time 2 "http://$(monitor_of "$1")/metrics") == \
        *"unisuf_policy_info{digest=\"$2\"}"* ]]
}

failed_reloads() {
    grep -c '"reload-failed"' "$dir/log/$1.log" || true
}

# has_answered_reload NAME DIGEST EARLIER_FAILURES
has_answered_reload() {
    has_policy "$1" "$2" || (($(failed_reloads "$1") > $3))
}

# The CMS goes first, since a PSA under by-campaign refuses an offer that names no campaign.
reload_policy() {
    local name digest failures
    read -r digest _ < <(sha256sum <"$dir/config/policy.yaml")
    for name in cms psa pss; do
        ! has_policy "$name" "$digest" || continue
        failures=$(failed_reloads "$name")
        signal "$name" HUP
        await "$name" has_answered_reload "$name" "$digest" "$failures"
        has_policy "$name" "$digest" || fail "$name keeps its old policy; $dir/log/$name.log says:
$(grep '"reload-failed"' "$dir/log/$name.log" | tail -n 1)
If an earlier release started it, run \`unisuf-dev down\` and then this command again." 1
    done
}
