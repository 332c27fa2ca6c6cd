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
    SessionDetail:
      allOf: [{$ref: "#/components/schemas/Session"}]
      required: [legs, history]
      properties:
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
        history: {type: array, items: {$ref: "#/components/schemas/Event"}}
    CallRecord:
      description: One line of the call-records file. No route gives it.
      allOf: [{$ref: "#/components/schemas/Session"}]
      required: [ended, ended_by, end_reason, end_status, legs, history]
      properties:
        ended: {type: string, format: date-time}
        ended_by: {$ref: "#/components/schemas/Actor"}
        end_reason: {type: [string, "null"]}
        end_status: {type: [integer, "null"], description: The SIP status of a call that was never answered}
        legs: {type: array, items: {$ref: "#/components/schemas/NamedLeg"}}
        history: {type: array, items: {$ref: "#/components/schemas/Event"}}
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
