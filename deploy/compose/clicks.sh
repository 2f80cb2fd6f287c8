#!/usr/bin/env bash
# Prints about 50 made-up clicks a second, each as a key, a tab and JSON. One in 2,000 is bad, to show what happens then.
set -eu
pages=(/ /search /product /cart /checkout)

for ((count = 1; ; count++)); do
  user=$((RANDOM % 1000))
  load=$((20 + RANDOM % 900))
  ((count % 2000 != 200)) || load='"slow"'
  printf '%d\t{"user_id":%d,"page":"%s","load_ms":%s,"clicked_at":%(%s)T}\n' \
    "$user" "$user" "${pages[RANDOM % ${#pages[@]}]}" "$load" -1
  ((count % 50)) || sleep 1
done
