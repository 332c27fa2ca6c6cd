openapi: 3.1.0
info:
  title: EATF node
  version: "1"
  description: >-
    The HTTP interface of one node. Later releases may add routes, fields and values of an enum, so a client
    should pass over those that it does not know. Any GET also works as HEAD.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: http://127.0.0.1:9060
security:
  - token: []

paths:
  /healthz:
    get:
      summary: Whether the event loop turns
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
  /readyz:
    get:
      summary: Whether the node takes new calls, with or without Redis; 503 while it drains or is drained
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "503": {$ref: "#/components/responses/Text"}
  /metrics:
    get:
      summary: Metrics, in the text format of Prometheus
      security: []
      responses:
        "200": {$ref: "#/components/responses/Text"}
  /v1/status:
    get:
      summary: This node
      responses: &status
        "200":
          description: The node's state
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        "401": &error {$ref: "#/components/responses/Error"}
        "403": *error
  /v1/drain:
    post:
      summary: Refuse new calls, and hand the others over
      responses: *status
  /v1/resume:
    post:
      summary: Take new calls again; 409 if the node has been told to stop
      responses:
        "200":
          description: The node's state
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        "401": *error
        "403": *error
        "409": *error
  /v1/nodes:
    get:
      summary: Every node, as this one sees it
      responses:
        "200":
          description: The nodes
          content:
            application/json:
              schema:
                type: object
                required: [nodes]
                properties:
                  nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        "401": *error
        "403": *error
  /v1/alarms:
    get:
      summary: What is wrong now, as this node sees it, the critical alarms first
      responses:
        "200":
          description: The alarms
          content: {application/json: {schema: {$ref: "#/components/schemas/Alarms"}}}
        "401": *error
        "403": *error
  /v1/test-call:
    post:
      summary: Tell the node how a test call ended, for its metrics and alarms
      parameters:
        - {name: result, in: query, required: true, schema: {enum: [passed, failed]}}
      responses:
        <<: *status
        "400": *error
  /v1/settings:
    get:
      summary: The settings in force, with secrets hidden
      responses:
        "200":
          description: The settings
          content:
            application/json:
              schema:
                type: object
                required: [settings]
                properties:
                  settings: {type: array, items: {$ref: "#/components/schemas/Setting"}}
        "401": *error
        "403": *error
  /v1/transfers:
    get:
      summary: The last 100 transfers that this node served, the newest first
      responses:
        "200":
          description: The transfers
          content:
            application/json:
              schema:
                type: object
                required: [transfers]
                properties:
                  transfers: {type: array, items: {$ref: "#/components/schemas/Transfer"}}
        "401": *error
        "403": *error
  /v1/sessions:
    get:
      summary: The live sessions that this node owns, in no order
      parameters:
        - {name: imei, in: query, schema: {type: string}, description: 14 to 16 digits or a URN}
        - {name: number, in: query, schema: {type: string}, description: An asserted number or the STN}
        - {name: call_id, in: query, schema: {type: string}, description: Of any leg}
        - {name: charging_id, in: query, schema: {type: string}, description: The icid-value}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: cursor, in: query, schema: {type: string}, description: The `next` of the page before}
      responses:
        "200":
          description: One page
          content:
            application/json:
              schema:
                type: object
                required: [sessions, next]
                properties:
                  sessions: {type: array, items: {$ref: "#/components/schemas/Session"}}
                  next: {type: [string, "null"], description: Null on the last page}
        "400": *error
        "401": *error
        "403": *error
  /v1/sessions/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      summary: One live session that this node owns
      responses: &session
        "200":
          description: The session, with its legs and its history
          content: {application/json: {schema: {$ref: "#/components/schemas/SessionDetail"}}}
        "401": *error
        "403": *error
        "404": *error
    delete:
      summary: Hang up on all parties. The answer is the session as it was just before.
      responses:
        <<: *session
        "500": *error
  /v1/history:
    get:
      summary: This node's live calls, ended calls and answers to transfers that match all the terms
      parameters: &search
        - {name: number, in: query, schema: {type: string}, description: National or international}
        - {name: imei, in: query, schema: {type: string}}
        - {name: call_id, in: query, schema: {type: string}}
        - {name: charging_id, in: query, schema: {type: string}}
        - {name: cell, in: query, schema: {type: string}}
        - {name: session, in: query, schema: {type: string}, description: "Alone, it gives a live call in full"}
        - {name: handover, in: query, schema: {type: string}}
        - {name: text, in: query, schema: {type: string}, description: In place of those above; it may be any of them}
        - name: any
          in: query
          schema: {type: string}
          description: Likewise. Up to 160 lines of "TERM SINCE UNTIL VALUE", with times in milliseconds since 1970.
        - &since {name: since, in: query, schema: {type: string}, description: "1h, a date, or a date and time"}
        - &until {name: until, in: query, schema: {type: string}}
        - {name: failed, in: query, schema: {enum: ["true"]}}
        - {name: only, in: query, schema: {enum: [calls, ended, answers]}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200":
          description: What was found
          content:
            application/json:
              schema:
                type: object
                required: [live, ended, answers, more, problem]
                properties:
                  live: {type: array, items: {$ref: "#/components/schemas/FoundCall"}}
                  ended: {type: array, items: {$ref: "#/components/schemas/CallRecord"}}
                  answers: {type: array, items: {$ref: "#/components/schemas/HandoverAnswer"}}
                  more: {type: boolean, description: The limit has left some out}
                  problem: {type: [string, "null"], description: Why there are only live calls}
        "400": *error
        "401": *error
        "403": *error
        "503": *error
  /v1/history/tally:
    get:
      summary: One page of this node's part of a report, for eatfctl; eatf-node/history/tally.h has its lines
      parameters: [*since, *until, &cursor {name: cursor, in: query, schema: {type: string}}]
      responses:
        "200":
          description: The page
          content: {text/tab-separated-values: {schema: {type: string}}}
        "400": *error
        "401": *error
        "403": *error
        "409": *error
        "503": *error
  /v1/stranded:
    get:
      summary: One page of the live calls that Redis holds for another node. It takes the terms of /v1/history.
      parameters:
        - {name: owner, in: query, required: true, schema: {type: string}, description: That node's boot id}
        - *cursor
      responses:
        "200":
          description: The page. Each call's node_id and site are empty.
          content:
            application/json:
              schema:
                type: object
                required: [calls, next]
                properties:
                  calls: {type: array, items: {$ref: "#/components/schemas/FoundCall"}}
                  next: {type: [string, "null"]}
        "400": *error
        "401": *error
        "403": *error
        "409": *error
  /v1/cluster/history:
    get:
      summary: The search of /v1/history on all nodes, with each handover beside its call
      parameters: *search
      responses:
        "200":
          description: The same as `eatfctl history --json`
          content: {application/json: {schema: {$ref: "#/components/schemas/Cases"}}}
        "400": *error
        "401": *error
        "403": *error
        "503": *error
  /v1/cluster/day:
    get:
      summary: The report of the last 24 hours on all nodes, by hour
      responses:
        "200":
          description: The report
          content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}
        "401": *error
        "403": *error
        "503": *error
  /v1/cluster/nodes:
    get:
      summary: Every node, with its own status, alarms and last transfers, each null if it did not tell
      responses:
        "200":
          description: The nodes
          content:
            application/json:
              schema:
                type: object
                required: [nodes]
                properties:
                  nodes:
                    type: array
                    items:
                      allOf: [{$ref: "#/components/schemas/Node"}]
                      required: [status, alarms, transfers, problem]
                      properties:
                        status: {oneOf: [{$ref: "#/components/schemas/Status"}, {type: "null"}]}
                        alarms: {type: [array, "null"], description: As /v1/alarms has them}
                        transfers: {type: [array, "null"], items: {$ref: "#/components/schemas/Transfer"}}
                        problem: {type: [string, "null"]}
        "401": *error
        "403": *error
        "503": *error

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if admin-token-file is set}
  responses:
    Text:
      description: Plain text
      content: {text/plain: {schema: {type: string}}}
    Error:
      description: What is wrong, in words
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: {type: string}
  schemas:
    Status:
      type: object
      required: [node_id, site, boot, version, started, state, redis, sentinels, sentinels_up, sessions, unsaved]
      properties:
        node_id: {type: string}
        site: {type: string}
        boot: {type: string, description: Drawn anew at each start}
        version: {type: string}
        started: {type: string, format: date-time}
        state: {enum: [serving, draining, drained]}
        redis: {enum: [up, down, none], description: Up while a majority of the stores is}
        stores: {type: array, items: {$ref: "#/components/schemas/Store"}}
        stores_digest: {type: string, description: The same on nodes that list the same servers}
        sentinels: {type: integer, description: How many the redis setting names}
        sentinels_up: {type: integer, description: Those of them that name a primary to this node}
        sessions: {type: integer}
        unsaved: {type: integer, description: Sessions whose latest state Redis does not have}
    Store:
      type: object
      required: [server, setting, state, reason, run_id, round_trip_ms, filled, evicting, replicas_down]
      properties:
        server: {type: string, description: "HOST:PORT, or the Sentinels' name for the primary"}
        setting: {enum: [site-redis, redis]}
        state: {enum: [up, down, slow, full]}
        reason: {type: [string, "null"], description: Why it is down}
        run_id: {type: [string, "null"], description: The server's own id; new at each of its starts}
        round_trip_ms: {type: [number, "null"]}
        filled: {type: boolean, description: Whether it has had the nodes' sessions since its start}
        evicting: {type: boolean, description: Whether it may drop keys when it is full}
        replicas_down: {type: integer, description: By the Sentinels}
    Node:
      type: object
      required: [node_id, site, address, admin, boot, version, state, sessions, self, reachable, round_trip_ms]
      properties:
        node_id: {type: [string, "null"]}
        site: {type: [string, "null"]}
        address: {type: string, description: For SIP}
        admin: {type: [string, "null"], description: HOST:PORT of its HTTP interface}
        boot: {type: [string, "null"]}
        version: {type: [string, "null"]}
        state:
          enum: [serving, draining, drained, unreachable, lost, left, unknown]
          description: >-
            A node is unreachable if it does not answer, lost once its lease has run out, left after a clean stop,
            and unknown if only `peer` names it.
        sessions: {type: integer}
        self: {type: boolean}
        reachable: {type: boolean, description: By the last probe}
        round_trip_ms: {type: [integer, "null"]}
    Alarms:
      type: object
      required: [alarms]
      properties:
        alarms:
          type: array
          items:
            type: object
            required: [id, name, severity, node, subject, text, since, runbook]
            properties:
              id: {type: string, description: "NAME/NODE/SUBJECT, without the parts that are null"}
              name: {type: string, description: Of the runbook's entry}
              severity: {enum: [critical, warning]}
              node: {type: [string, "null"], description: Null for the whole cluster}
              subject: {type: [string, "null"], description: "The store, address, setting or reason"}
              text: {type: string, description: For people; its words may change}
              since: {type: [string, "null"], format: date-time, description: Null if eatfctl found it}
              runbook: {type: string}
    Setting:
      type: object
      required: [name, value, must_agree]
      properties:
        name: {type: string}
        value: {type: string}
        must_agree: {type: boolean, description: On all nodes}
    Actor: {enum: [node, handset, psap, msc, operator]}
    TransferKind: {enum: [e_stn_sr, stn, hand_back, return]}
    Transfer:
      type: object
      required: [time, session, kind, result, status, reason, took_ms]
      properties:
        time: {type: string, format: date-time}
        session: {type: string}
        kind: {$ref: "#/components/schemas/TransferKind"}
        result: {enum: [transferred, failed]}
        status: {type: [integer, "null"], description: The SIP status of a failure}
        reason: {type: [string, "null"]}
        took_ms: {type: integer}
    Session:
      type: object
      required: [id, node_id, site, state, started, answered, uri, from, numbers, imei, instance, stn,
                 charging_id, cell, serving, transfers, takeovers]
      properties:
        id: {type: string, description: "The same in logs, call records and HEP, on every node"}
        node_id: {type: string}
        site: {type: string}
        state: {enum: [pre_alerting, alerting, answered, ending, ended]}
        started: {type: string, format: date-time}
        answered: {type: [string, "null"], format: date-time}
        uri: {type: string, description: What the caller dialled}
        from: {type: [string, "null"], description: The caller's From header}
        numbers: {type: array, items: {type: string}, description: Of P-Asserted-Identity}
        imei: {type: [string, "null"], description: Its first 14 digits}
        instance: {type: [string, "null"], description: The handset key from +sip.instance}
        stn: {type: [string, "null"]}
        charging_id: {type: [string, "null"]}
        cell: {type: [string, "null"], description: The latest P-Access-Network-Info}
        serving: {enum: [handset, msc, null], description: The peer of the access leg that carries the call}
        transfers: {type: integer, description: The successful ones in its history}
        takeovers: {type: integer}
        test: {const: true, description: Only on a call of `eatfctl test-call`}
        stranded: {const: true, description: "Only if its node does not answer, and it was read from Redis"}
    SessionDetail:
      allOf: [{$ref: "#/components/schemas/Session"}]
      required: [legs, history]
      properties:
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
        history: {type: array, items: {$ref: "#/components/schemas/Event"}}
    CallRecord:
      description: One line of the call-records file, or an ended call in the history.
      allOf: [{$ref: "#/components/schemas/Session"}]
      required: [ended, ended_by, end_reason, end_status, legs, history]
      properties:
        ended: {type: string, format: date-time}
        ended_by: {$ref: "#/components/schemas/Actor"}
        end_reason: {type: [string, "null"]}
        end_status: {type: [integer, "null"], description: The SIP status of a call that was never answered}
        legs: {type: array, items: {$ref: "#/components/schemas/NamedLeg"}}
        history: {type: array, items: {$ref: "#/components/schemas/Event"}}
        first_cell: {type: string, description: "Only in the history, and if `cell` is another"}
    FoundCall:
      anyOf:
        - $ref: "#/components/schemas/Session"
        - $ref: "#/components/schemas/SessionDetail"
        - $ref: "#/components/schemas/CallRecord"
    HandoverAnswer:
      description: One node's final response to a transfer.
      type: object
      required: [handover, time, node_id, site, session, kind, phase, result, status, reason, explanation, took_ms,
                 numbers, imei, instance, call_id, uri, cell, sender, origin, test]
      properties:
        handover: {type: string, description: The same for each copy of the INVITE}
        time: {type: string, format: date-time}
        node_id: {type: string}
        site: {type: string}
        session: {type: [string, "null"]}
        kind: {$ref: "#/components/schemas/TransferKind"}
        phase: {enum: [answered, alerting, pre_alerting, unknown]}
        result:
          enum: [succeeded, failed, retried, passed_on, unknown]
          description: Only an answer is passed_on, and only a Handover unknown.
        status: {type: integer}
        reason: {type: [string, "null"]}
        explanation: {type: [string, "null"], description: The reason in words}
        took_ms: {type: integer}
        numbers: {type: array, items: {type: string}}
        imei: {type: [string, "null"]}
        instance: {type: [string, "null"]}
        call_id: {type: [string, "null"]}
        uri: {type: [string, "null"]}
        cell: {type: [string, "null"]}
        sender: {type: string, description: The address that the INVITE came from}
        origin: {type: [string, "null"], description: The sent-by of its last Via}
        test: {type: boolean}
    Handover:
      description: The answer that tells how it ended for its sender.
      allOf: [{$ref: "#/components/schemas/HandoverAnswer"}]
      required: [way, cause]
      properties:
        way:
          type: array
          items:
            type: object
            required: [time, node_id, status]
            properties: {time: {type: string, format: date-time}, node_id: {type: string}, status: {type: integer}}
        cause: {type: [string, "null"], description: "The likely one, in words that may change"}
    Missing:
      description: The nodes whose history is not in the answer.
      type: array
      items:
        type: object
        required: [node_id, problem]
        properties: {node_id: {type: string}, problem: {type: string}}
    Cases:
      type: object
      required: [cases, more, missing]
      properties:
        cases:
          description: The newest first.
          type: array
          items:
            type: object
            required: [time, lost_handover, call, handovers]
            properties:
              time: {type: string, format: date-time}
              lost_handover: {type: boolean}
              call: {oneOf: [{$ref: "#/components/schemas/FoundCall"}, {type: "null"}]}
              handovers: {type: array, items: {$ref: "#/components/schemas/Handover"}}
        more: {type: boolean}
        missing: {$ref: "#/components/schemas/Missing"}
    Figures:
      type: object
      required: [handovers]
      properties:
        calls:
          type: object
          required: [total, answered]
          properties: {total: {type: integer}, answered: {type: integer}}
        handovers:
          type: object
          required: [asked, succeeded, failed, unknown, success_rate, failures, took_ms]
          properties:
            asked: {type: integer, description: Those that succeeded or failed}
            succeeded: {type: integer}
            failed: {type: integer}
            unknown: {type: integer}
            success_rate: {type: [number, "null"], minimum: 0, maximum: 1}
            failures: {type: object, additionalProperties: {type: integer}, description: By reason}
            took_ms:
              type: [object, "null"]
              required: [p50, p95, p99, max]
              properties: {p50: {type: integer}, p95: {type: integer}, p99: {type: integer}, max: {type: integer}}
    Report:
      allOf: [{$ref: "#/components/schemas/Figures"}]
      required: [since, until, zone_minutes, calls, sites, plmns, kinds, phases, missing]
      properties:
        since: {type: string, format: date-time}
        until: {type: string, format: date-time}
        zone_minutes: {type: integer, description: "East of UTC, where the days begin"}
        days: &groups
          type: array
          items:
            description: It has one of the names.
            allOf: [{$ref: "#/components/schemas/Figures"}]
            required: []
            properties:
              day: {type: string, format: date}
              hour: {type: string, format: date-time}
              site: {type: string}
              plmn: {type: string}
              kind: {type: string}
              phase: {type: string}
        hours: *groups
        sites: *groups
        plmns: *groups
        kinds: *groups
        phases: *groups
        missing: {$ref: "#/components/schemas/Missing"}
    NamedLeg:
      type: object
      required: [peer, call_id]
      properties:
        peer: {$ref: "#/components/schemas/Actor"}
        call_id: {type: string}
    Leg:
      allOf: [{$ref: "#/components/schemas/NamedLeg"}]
      required: [role, state, party, contact, media]
      properties:
        role: {enum: [remote, serving, candidate, retained, none]}
        state: {enum: [new, early, confirmed, leaving, ended]}
        party: {type: [string, "null"], description: The peer's From or To}
        contact: {type: [string, "null"]}
        media: {type: array, items: {$ref: "#/components/schemas/Media"}}
    Media:
      description: One m= line of the peer's SDP.
      type: object
      required: [kind, address, port, direction, formats]
      properties:
        kind: {type: string}
        address: {type: [string, "null"]}
        port: {type: integer}
        direction: {enum: [sendrecv, sendonly, recvonly, inactive]}
        formats: {type: array, items: {type: string}, description: The value of each rtpmap}
    Event:
      type: object
      required: [time, event, actor]
      properties:
        time: {type: string, format: date-time}
        event:
          enum: [anchored, alerting, answered, modified, transfer_asked, transferred, transfer_failed,
                 transfer_undone, waiting, leg_ended, taken_over, ended]
        actor: {$ref: "#/components/schemas/Actor"}
        kind: {$ref: "#/components/schemas/TransferKind"}
        took_ms: {type: integer}
        status: {type: integer}
        detail: {type: string}
