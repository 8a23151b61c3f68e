#!/bin/sh
# Makes an authority in keys/, and from it a certificate for the broker and for each named site.
# Keys that exist are kept, so a site can be added later.
#
#   sh make-keys.sh farm mill shop
#   BROKER=DNS:broker.example.org sh make-keys.sh farm mill shop     # for a broker elsewhere
#
# Whoever holds authority.key can pose as any site: keep it with someone whom all trust.
set -eu
umask 077
mkdir -p keys
cd keys

issue() {
    name=$1
    shift
    [ -e "$name.key" ] || openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
        -subj "/CN=$name" -keyout "$name.key" -out "$name.crt" "$@"
}

sign() {
    issue "$@" -days 825 -CA authority.crt -CAkey authority.key -addext basicConstraints=CA:FALSE
}

issue authority -days 3650 -addext keyUsage=keyCertSign
sign broker -addext extendedKeyUsage=serverAuth -addext "subjectAltName=${BROKER:-IP:127.0.0.1}"
for site in "$@"; do
    sign "$site" -addext extendedKeyUsage=clientAuth
done
