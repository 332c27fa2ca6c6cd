# Gives the cluster of compose.yaml one Redis primary, two replicas and three Sentinels instead.
#
#   docker compose -f deploy/compose.yaml -f deploy/compose.sentinel.yaml up --build

x-node: &node
  environment:
    EATF_SITE_REDIS: ""
    EATF_REDIS: redis+sentinel://${EATF_NET:-172.29.112}.11:26379,${EATF_NET:-172.29.112}.12:26379,${EATF_NET:-172.29.112}.13:26379/eatf

x-redis: &redis
  read_only: false # a failover rewrites its file
  command: [store, redis, "${EATF_NET:-172.29.112}.11"]

x-sentinel: &sentinel
  image: eatf-lab
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  command: [store, sentinel, "${EATF_NET:-172.29.112}.11"]
  healthcheck:
    test: [CMD, redis-cli, -e, -p, "26379", sentinel, ckquorum, eatf]
    interval: 10s
    timeout: 5s
    start_period: 20s

services:
  node-a: *node
  redis-a: *redis
  sentinel-a: {<<: *sentinel, network_mode: "service:site-a"}
  node-b: *node
  redis-b: *redis
  sentinel-b: {<<: *sentinel, network_mode: "service:site-b"}
  node-c: *node
  redis-c: *redis
  sentinel-c: {<<: *sentinel, network_mode: "service:site-c"}
