# Three sites, each with a node and a Redis, and beside them the CSCFs, the lab's parties
# and Prometheus. It is a lab: Redis has no password, and the CSCFs authenticate nobody.
#
#   docker compose -f deploy/compose.yaml up --build
#
# docs/containers.md describes it, and its variables.

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile
  args:
    BASE: ${EATF_BASE:-debian:12-slim}

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-check: &check
  interval: 10s
  timeout: 5s
  start_period: 20s

x-lab: &lab
  <<: *confined
  image: eatf-lab
  pull_policy: never # each image is built by the first service that has it
  read_only: true

# A site is one host: it holds the address that its programs share, and outlasts them.
x-site: &site
  <<: *lab
  command: [sh, -c, "trap exit TERM; sleep infinity & wait"]

x-node: &node
  <<: *confined
  image: eatf-node
  pull_policy: never
  read_only: true
  depends_on:
    token: {condition: service_completed_successfully}
  stop_grace_period: 35s # drain-timeout, and a little
  healthcheck: {<<: *check, test: [CMD, healthy, "9060", /readyz]}

x-settings: &settings
  EATF_E_STN_SR: "+12375553333"
  EATF_LISTEN: udp:0.0.0.0:5060, tcp:0.0.0.0:5060
  EATF_TRUSTED: ${EATF_NET:-172.29.112}.0/24
  EATF_PEER: sip:${EATF_NET:-172.29.112}.11:5060, sip:${EATF_NET:-172.29.112}.12:5060, sip:${EATF_NET:-172.29.112}.13:5060
  EATF_SITE_REDIS: redis://${EATF_NET:-172.29.112}.11, redis://${EATF_NET:-172.29.112}.12, redis://${EATF_NET:-172.29.112}.13
  EATF_HISTORY: /var/lib/eatf/history.db
  EATF_ADMIN: 0.0.0.0:9060
  EATF_ADMIN_TOKEN_FILE: /data/admin-token

x-redis: &redis
  <<: *lab
  command: [redis-server, /eatf/deploy/redis/site.conf]
  healthcheck: {<<: *check, test: [CMD, redis-cli, -e, ping]}

x-cscf: &cscf
  <<: *lab
  tmpfs: [/tmp]
  healthcheck: {<<: *check, test: [CMD, bash, -c, "exec 3<>/dev/tcp/$${SELF/://}"]}

x-routing: &routing
  EATFS: ${EATF_NET:-172.29.112}.11:5060,${EATF_NET:-172.29.112}.12:5060,${EATF_NET:-172.29.112}.13:5060
  PSAP: ${EATF_NET:-172.29.112}.${EATF_PARTIES_AT:-31}:15064
  CAPTURE: ${EATF_NET:-172.29.112}.${EATF_PARTIES_AT:-31}:19061
  FAILOVER_MS: ${EATF_FAILOVER_MS:-300}

services:
  token:
    <<: *confined
    image: eatf-node
    pull_policy: never
    build: {<<: *build, target: node}
    entrypoint: [sh, -c, "umask 077; [ -s /data/admin-token ] || od -An -N16 -tx8 /dev/urandom | tr -d ' ' >/data/admin-token"]
    volumes: ["secrets:/data"]
    network_mode: none

  site-a:
    <<: *site
    build: {<<: *build, target: lab}
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.11"}}
    ports: ["127.0.0.1:${EATF_PORT_A-9061}:9060"]
  node-a:
    <<: *node
    network_mode: service:site-a
    volumes: ["secrets:/data:ro", "history-a:/var/lib/eatf"]
    environment: {<<: *settings, EATF_NODE_ID: node-a, EATF_SITE: site-a, EATF_ADVERTISE: "${EATF_NET:-172.29.112}.11"}
  redis-a: {<<: *redis, network_mode: "service:site-a"}

  site-b:
    <<: *site
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.12"}}
    ports: ["127.0.0.1:${EATF_PORT_B-9062}:9060"]
  node-b:
    <<: *node
    network_mode: service:site-b
    volumes: ["secrets:/data:ro", "history-b:/var/lib/eatf"]
    environment: {<<: *settings, EATF_NODE_ID: node-b, EATF_SITE: site-b, EATF_ADVERTISE: "${EATF_NET:-172.29.112}.12"}
  redis-b: {<<: *redis, network_mode: "service:site-b"}

  site-c:
    <<: *site
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.13"}}
    ports: ["127.0.0.1:${EATF_PORT_C-9063}:9060"]
  node-c:
    <<: *node
    network_mode: service:site-c
    volumes: ["secrets:/data:ro", "history-c:/var/lib/eatf"]
    environment: {<<: *settings, EATF_NODE_ID: node-c, EATF_SITE: site-c, EATF_ADVERTISE: "${EATF_NET:-172.29.112}.13"}
  redis-c: {<<: *redis, network_mode: "service:site-c"}

  ecscf:
    <<: *cscf
    command: [cscf, ecscf]
    environment: {<<: *routing, SELF: "${EATF_NET:-172.29.112}.21:5060"}
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.21"}}
  icscf:
    <<: *cscf
    command: [cscf, icscf]
    environment: {<<: *routing, SELF: "${EATF_NET:-172.29.112}.22:5060"}
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.22"}}

  parties:
    <<: *lab
    command: [python3, -m, drills.visitors, "${EATF_NET:-172.29.112}"]
    depends_on: [ecscf, icscf, node-a, node-b, node-c]
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.31"}}
  prometheus:
    <<: *confined
    image: eatf-prometheus
    pull_policy: never
    build: {<<: *build, target: prometheus}
    networks: {ims: {ipv4_address: "${EATF_NET:-172.29.112}.32"}}
    ports: ["127.0.0.1:${EATF_PORT_PROMETHEUS-9090}:9090"]
    healthcheck: {<<: *check, test: [CMD, healthy, "9090", /-/ready]}

networks:
  ims:
    # The lab's emergency calls have no way out, and RTP between parties on the host keeps its source.
    driver_opts: {com.docker.network.bridge.enable_ip_masquerade: "false"}
    ipam:
      config: [{subnet: "${EATF_NET:-172.29.112}.0/24"}]

volumes:
  secrets:
  history-a:
  history-b:
  history-c:
