openapi: 3.1.0
info:
  title: UniSUF Producer
  version: "1"
  description: >-
    Every route is served over mutual TLS 1.3. A route's tag is the service that has it, and its
    `x-operation` is the name under which a policy grants it. Readers ignore members that they do
    not know. Every request is safe to repeat. docs/reference/api.md lists the codes of refusals.
security: [{mutualTLS: []}]
tags: [{name: pss}, {name: psa}, {name: cms}, {name: gateway}, {name: monitor}]

paths:
  /v1/status:
    get:
      tags: [pss, psa, cms]
      x-operation: show-status
      summary: Show this replica's health. This works even while the database is unavailable.
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  # PSS

  /v1/rounds:
    post:
      tags: [pss]
      x-operation: open-round
      summary: Open a vehicle's round from its signed order.
      requestBody:
        content:
          application/json:
            schema:
              required: [order]
              properties: {order: {$ref: "#/components/schemas/Base64"}}
      responses:
        "200": {$ref: "#/components/responses/OpenedRound"}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [pss]
      x-operation: show-rounds
      summary: List rounds, in the order of their nonces.
      description: >-
        With `order=newest`, the list also has the orders that were refused, and a page may be empty and have a
        `next`. `state=refused` implies that order, and selects every entry that has a `refusal`.
      parameters:
        - $ref: "#/components/parameters/Order"
        - {name: vin, in: query, schema: {$ref: "#/components/schemas/Vin"}}
        - {name: state, in: query, schema: {enum: [open, completed, failed, expired, refused]}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [rounds]
                properties:
                  rounds:
                    type: array
                    items:
                      oneOf: [$ref: "#/components/schemas/Round", $ref: "#/components/schemas/RefusedOrder"]
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/preparations:
    post:
      tags: [pss]
      x-operation: open-preparation
      summary: Open a preparation round, under a random nonce that the caller picks.
      requestBody:
        content:
          application/json:
            schema:
              required: [round]
              properties: {round: {$ref: "#/components/schemas/Id"}}
      responses:
        "200": {$ref: "#/components/responses/OpenedRound"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}:
    parameters: [$ref: "#/components/parameters/Nonce"]
    get:
      tags: [pss]
      x-operation: show-rounds
      summary: Show a round, and until it expires its steps.
      responses:
        "200":
          description: The round.
          content: {application/json: {schema: {$ref: "#/components/schemas/Round"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/signatures:
    parameters: [$ref: "#/components/parameters/Nonce"]
    post:
      tags: [pss]
      x-operation: sign-steps
      summary: Sign materials of a round, in the order given, all or none.
      requestBody:
        content:
          application/json:
            schema:
              required: [items]
              properties:
                items:
                  type: array
                  minItems: 1
                  maxItems: 10
                  items:
                    required: [material, digest]
                    properties:
                      material: {$ref: "#/components/schemas/Material"}
                      digest: {$ref: "#/components/schemas/Digest"}
      responses:
        "200":
          description: An entry for each item.
          content:
            application/json:
              schema:
                required: [items]
                properties: {items: {type: array, items: {$ref: "#/components/schemas/Signature"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/keys/{name}:
    parameters: [$ref: "#/components/parameters/Name"]
    get:
      tags: [pss]
      summary: Show a general key, to the callers that the policy names for it.
      responses:
        "200":
          description: The key.
          content:
            application/json:
              schema:
                required: [algorithm, certificate]
                properties:
                  algorithm: {$ref: "#/components/schemas/Algorithm"}
                  certificate: {$ref: "#/components/schemas/Pem"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/keys/{name}/sign:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [pss]
      summary: Sign SHA-256 digests with a general key.
      requestBody:
        content:
          application/json:
            schema:
              required: [digests]
              properties:
                digests:
                  {type: array, minItems: 1, maxItems: 1000, items: {$ref: "#/components/schemas/Digest"}}
      responses:
        "200":
          description: A signature for each digest; DER for ECDSA.
          content:
            application/json:
              schema:
                required: [signatures]
                properties:
                  signatures: {type: array, items: {$ref: "#/components/schemas/Base64"}}
                  approval: {$ref: "#/components/schemas/Approved"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/keys/{name}/sign-content:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [pss]
      summary: Sign, with a general key, the attributes of SignedData over content with this digest.
      requestBody:
        content:
          application/json:
            schema:
              required: [digest]
              properties: {digest: {$ref: "#/components/schemas/Digest"}}
      responses:
        "200":
          description: The signature.
          content: {application/json: {schema: {$ref: "#/components/schemas/Signature"}}}
        default: {$ref: "#/components/responses/Problem"}

  # PSA

  /v1/rounds/{nonce}/software-key:
    parameters: [$ref: "#/components/parameters/Nonce"]
    post:
      tags: [psa]
      x-operation: make-software-key
      summary: Verify a supplier's signed manifest, and make the key for its part and version.
      requestBody:
        content:
          application/json:
            schema:
              required: [manifest]
              properties: {manifest: {$ref: "#/components/schemas/Base64"}}
      responses:
        "200":
          description: The wrapped key, the sealed stream's header, and the manifest with its chain.
          content:
            application/json:
              schema:
                required: [supplier, part, version, image_sha256, key, header, manifest]
                properties:
                  supplier: {$ref: "#/components/schemas/Name"}
                  part: {$ref: "#/components/schemas/Name"}
                  version: {$ref: "#/components/schemas/Count"}
                  image_sha256: {$ref: "#/components/schemas/Digest"}
                  key: {$ref: "#/components/schemas/StoredKey"}
                  header: {$ref: "#/components/schemas/Base64"}
                  manifest: {$ref: "#/components/schemas/Base64"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/segments:
    parameters:
      - $ref: "#/components/parameters/Nonce"
      - {name: first, in: query, required: true, description: The first segment's index., schema: {type: integer}}
      - {name: last, in: query, required: true, description: Whether the run ends the stream., schema: {type: boolean}}
    post:
      tags: [psa]
      x-operation: seal-segments
      summary: Encrypt up to 64 segments under the round's software key, until the round is completed.
      description: The plaintext must begin with the `manifest` that came with the key, preceded by its length in 4 bytes.
      requestBody: {content: {application/octet-stream: {}}}
      responses:
        "200": {description: The sealed segments., content: {application/octet-stream: {}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/seal/{category}:
    parameters:
      - $ref: "#/components/parameters/Nonce"
      - {name: category, in: path, required: true, schema: {enum: [download, install]}}
    post:
      tags: [psa]
      x-operation: seal-instructions
      summary: Encrypt instructions under a fresh key, and wrap that to the round's vehicle.
      requestBody: {content: {application/octet-stream: {}}}
      responses:
        "200":
          description: The KeyManifest's length (four bytes, big-endian), the KeyManifest, and the sealed stream.
          content: {application/octet-stream: {}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/key-material:
    parameters: [$ref: "#/components/parameters/Nonce"]
    post:
      tags: [psa]
      x-operation: make-key-material
      summary: Make the SKA and the MKM for the round's signed software list.
      requestBody:
        content:
          application/json:
            schema:
              required: [software_list, certificate]
              properties:
                software_list: {$ref: "#/components/schemas/Base64"}
                certificate: {$ref: "#/components/schemas/Pem", description: The list's signer.}
                software_keys: {$ref: "#/components/schemas/SoftwareKeys"}
      responses:
        "200":
          description: Both envelopes, their signer, and the steps of the install document.
          content:
            application/json:
              schema:
                required: [ska, mkm, certificate, steps]
                properties:
                  ska: {$ref: "#/components/schemas/Base64"}
                  mkm: {$ref: "#/components/schemas/Base64"}
                  certificate: {$ref: "#/components/schemas/Pem"}
                  steps:
                    type: array
                    items:
                      required: [ecu, part, version, software_key, unlock_key]
                      properties:
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        software_key: {$ref: "#/components/schemas/Id"}
                        unlock_key: {$ref: "#/components/schemas/Id"}
                        keys: {additionalProperties: {$ref: "#/components/schemas/Id"}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/new-ecu-keys:
    post:
      tags: [psa]
      x-operation: make-ecu-keys
      summary: Make a wrapped key for each ECU, for the caller to store in the CMS.
      requestBody:
        content:
          application/json:
            schema:
              required: [category, ecus]
              properties:
                category: {$ref: "#/components/schemas/Name"}
                ecus: {$ref: "#/components/schemas/Ecus", maxItems: 1000}
      responses:
        "200":
          description: The keys.
          content:
            application/json:
              schema:
                required: [keys]
                properties:
                  keys: {$ref: "#/components/schemas/EcuKeys"}
                  approval: {$ref: "#/components/schemas/Approved"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/ecu-key-exports:
    post:
      tags: [psa]
      x-operation: export-ecu-keys
      summary: Wrap vehicles' stored keys to a pinned station. With no VINs, it only checks the station.
      requestBody:
        content:
          application/json:
            schema:
              required: [certificate, category, vins]
              properties:
                certificate: {$ref: "#/components/schemas/Pem"}
                category: {$ref: "#/components/schemas/Name"}
                vins: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/Vin"}}
                key_ids: {type: array, maxItems: 10000, description: Export only these keys., items: {$ref: "#/components/schemas/Id"}}
                required: {type: boolean, description: Refuse a vehicle that has no such key.}
      responses:
        "200":
          description: A batch of keys. The PSA stops after 1,000 keys, and `vehicles` says how many of the VINs it covered.
          content:
            application/json:
              schema:
                required: [vehicles, left_out, suite, batch]
                properties:
                  approval: {$ref: "#/components/schemas/Approved"}
                  vehicles: {$ref: "#/components/schemas/Count"}
                  left_out: {$ref: "#/components/schemas/Count"}
                  suite: {type: string}
                  batch: {type: [string, "null"], description: "A FactoryBatch in base64, or null if it has no keys."}
        default: {$ref: "#/components/responses/Problem"}

  /v1/ecu-key-imports:
    post:
      tags: [psa]
      x-operation: import-ecu-keys
      summary: Turn a FactoryBatch that a pinned station signed into stored keys, for the CMS.
      requestBody:
        content:
          application/json:
            schema:
              required: [batch]
              properties:
                batch: {$ref: "#/components/schemas/Base64"}
      responses:
        "200":
          description: The keys.
          content:
            application/json:
              schema:
                required: [keys]
                properties:
                  approval: {$ref: "#/components/schemas/Approved"}
                  keys:
                    type: array
                    items:
                      required: [vin, ecu, category, key]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        ecu: {$ref: "#/components/schemas/Name"}
                        category: {$ref: "#/components/schemas/Name"}
                        key: {$ref: "#/components/schemas/StoredKey"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/import-key:
    get:
      tags: [psa]
      x-operation: import-ecu-keys
      summary: Give the newest import key's certificate.
      responses:
        "200":
          description: The certificate, and the suite to wrap with.
          content:
            application/json:
              schema:
                required: [certificate, fingerprint, suite]
                properties:
                  certificate: {$ref: "#/components/schemas/Pem"}
                  fingerprint: {$ref: "#/components/schemas/Digest"}
                  suite: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/admissions:
    post:
      tags: [psa]
      x-operation: start-campaign
      summary: Admit a campaign, with the approvals that the policy wants. It runs once the CMS has opened it.
      description: Each group of up to 1,000 vehicles must have its `vins` here.
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/CampaignDocument"}}}}
      responses:
        "200":
          description: The id of the admission, which the PSA has stored.
          content:
            application/json:
              schema:
                required: [admission]
                properties:
                  admission: {$ref: "#/components/schemas/Digest"}
                  approval: {$ref: "#/components/schemas/Approved"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rewraps:
    post:
      tags: [psa]
      x-operation: rewrap-keys
      summary: Move up to 1,000 stored keys or admissions to the newest storage key and MAC key. The request must name both.
      requestBody:
        content:
          application/json:
            schema:
              required: [records, storage_key, mac_key]
              properties:
                records: {enum: [ecu-keys, software-keys, admissions]}
                storage_key: {$ref: "#/components/schemas/Name"}
                mac_key: {$ref: "#/components/schemas/Name"}
                after: {$ref: "#/components/schemas/Place", description: The `next` of the answer before.}
      responses:
        "200":
          description: How many were moved. The last answer has no `next`.
          content:
            application/json:
              schema:
                required: [renewed, skipped]
                properties:
                  renewed: {$ref: "#/components/schemas/Count"}
                  skipped: {$ref: "#/components/schemas/Skipped"}
                  next: {$ref: "#/components/schemas/Place"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/keyrings:
    get:
      tags: [psa]
      x-operation: show-key-usage
      summary: List this replica's storage keys and MAC keys.
      responses:
        "200":
          description: Their labels, the newest first.
          content:
            application/json:
              schema:
                required: [storage_keys, mac_keys]
                properties:
                  storage_keys: {type: array, items: {$ref: "#/components/schemas/Name"}}
                  mac_keys: {type: array, items: {$ref: "#/components/schemas/Name"}}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: suppliers

  /v1/suppliers:
    post:
      tags: [cms]
      x-operation: enrol-supplier
      summary: Enrol a supplier's certificate, or change which parts it may sign.
      requestBody:
        content:
          application/json:
            schema:
              required: [name, certificate, parts]
              properties:
                name: {$ref: "#/components/schemas/Name"}
                certificate: {$ref: "#/components/schemas/Pem"}
                parts: {type: array, minItems: 1, items: {type: string}, description: Shell patterns.}
      responses:
        "200":
          description: The enrolment.
          content: {application/json: {schema: {$ref: "#/components/schemas/Supplier"}}}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-suppliers
      summary: List suppliers' certificates.
      responses:
        "200":
          description: All of them.
          content:
            application/json:
              schema:
                required: [suppliers]
                properties: {suppliers: {type: array, items: {$ref: "#/components/schemas/Supplier"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/suppliers/{name}/revocation:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: revoke-supplier
      summary: Revoke all of a supplier's certificates, or one.
      requestBody:
        content:
          application/json:
            schema: {properties: {fingerprint: {$ref: "#/components/schemas/Digest"}}}
      responses:
        "200":
          description: How many are now revoked.
          content:
            application/json:
              schema:
                required: [name, revoked]
                properties:
                  name: {$ref: "#/components/schemas/Name"}
                  revoked: {$ref: "#/components/schemas/Count"}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: vehicles

  /v1/vehicles:
    post:
      tags: [cms]
      x-operation: enrol-vehicles
      summary: Enrol up to 1,000 certificates, counting those of CAs. If one fails, none is enrolled.
      requestBody:
        content:
          application/json:
            schema:
              required: [certificates]
              properties:
                certificates: {$ref: "#/components/schemas/Pem"}
                replace: {type: boolean, description: Retire the vehicle's current certificate. The new one must not begin earlier than that one.}
      responses:
        "200":
          description: An entry for each certificate and use.
          content:
            application/json:
              schema:
                required: [certificates]
                properties:
                  approval: {$ref: "#/components/schemas/Approved"}
                  certificates:
                    type: array
                    items:
                      required: [vin, use, fingerprint, outcome]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        use: {enum: [signing, receiving]}
                        fingerprint: {$ref: "#/components/schemas/Digest"}
                        outcome: {enum: [enrolled, replaced, unchanged]}
                        warnings: {$ref: "#/components/schemas/Warnings"}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-vehicles
      summary: List vehicles, in the order of their VINs.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [vehicles]
                properties:
                  next: {type: string}
                  vehicles:
                    type: array
                    items:
                      required: [vin, status, parts]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        status: {$ref: "#/components/schemas/VehicleStatus"}
                        parts: {type: [integer, "null"]}
        default: {$ref: "#/components/responses/Problem"}

  /v1/vehicles/{vin}:
    parameters: [$ref: "#/components/parameters/Vin"]
    get:
      tags: [cms]
      x-operation: show-vehicles
      summary: Show a vehicle.
      responses:
        "200":
          description: The vehicle.
          content:
            application/json:
              schema:
                required: [vin, status, signing, receiving, parts, keys]
                properties:
                  vin: {$ref: "#/components/schemas/Vin"}
                  status: {$ref: "#/components/schemas/VehicleStatus"}
                  signing: {$ref: "#/components/schemas/Certificate"}
                  receiving: {$ref: "#/components/schemas/Certificate"}
                  parts:
                    type: array
                    items:
                      required: [ecu, part, highest_reported]
                      properties:
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        highest_reported: {$ref: "#/components/schemas/HighestReported"}
                        hardware: {type: string, description: The last number that an order gave for the ECU.}
                  keys:
                    type: array
                    items:
                      required: [ecu, category, id]
                      properties:
                        ecu: {$ref: "#/components/schemas/Name"}
                        category: {$ref: "#/components/schemas/Name"}
                        id: {$ref: "#/components/schemas/Id"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/vehicles/{vin}/certificates/{use}:
    parameters:
      - $ref: "#/components/parameters/Vin"
      - {name: use, in: path, required: true, schema: {enum: [signing, receiving]}}
    get:
      tags: [cms]
      x-operation: show-vehicles
      summary: Give a vehicle's current chain for one use. Validating it is the caller's job.
      responses:
        "200":
          description: The chain.
          content:
            application/json:
              schema:
                required: [certificate]
                properties: {certificate: {$ref: "#/components/schemas/Pem"}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/vehicles/{vin}/revocation:
    parameters: [$ref: "#/components/parameters/Vin"]
    post:
      tags: [cms]
      x-operation: revoke-vehicle
      summary: Retire a vehicle's certificates, and revoke its rounds.
      requestBody: {$ref: "#/components/requestBodies/Empty"}
      responses:
        "200":
          description: The vehicle is revoked.
          content:
            application/json:
              schema:
                required: [vin, status]
                properties: {vin: {$ref: "#/components/schemas/Vin"}, status: {const: revoked}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/fleet-imports:
    post:
      tags: [cms]
      x-operation: import-fleet
      summary: Replace the records of up to 10,000 vehicles at once. If imports need approvals, only this route serves them.
      requestBody:
        content:
          application/json:
            schema:
              required: [builds]
              properties:
                builds:
                  type: array
                  items:
                    required: [vins, parts]
                    properties:
                      vins: {type: array, items: {$ref: "#/components/schemas/Vin"}}
                      parts: {$ref: "#/components/schemas/Parts", minItems: 1}
      responses:
        "200": {$ref: "#/components/responses/Import"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/fleet-imports/{id}/vehicles:
    parameters: [$ref: "#/components/parameters/Import"]
    post:
      tags: [cms]
      x-operation: import-fleet
      summary: Stage the records of up to 1,000 vehicles. They are kept for a day.
      requestBody:
        content:
          application/json:
            schema:
              required: [vehicles]
              properties:
                vehicles:
                  type: array
                  items:
                    required: [vin, parts]
                    properties:
                      vin: {$ref: "#/components/schemas/Vin"}
                      parts: {$ref: "#/components/schemas/Parts", minItems: 1}
      responses:
        "200": {$ref: "#/components/responses/Import"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/fleet-imports/{id}/commit:
    parameters: [$ref: "#/components/parameters/Import"]
    post:
      tags: [cms]
      x-operation: import-fleet
      summary: Make all staged records current, if their number is the one that the caller gives.
      requestBody:
        content:
          application/json:
            schema:
              required: [vehicles]
              properties: {vehicles: {$ref: "#/components/schemas/Count"}}
      responses:
        "200": {$ref: "#/components/responses/Import"}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: stored keys

  /v1/fleet-records:
    get:
      tags: [cms]
      x-operation: show-vehicles
      summary: List the fleet records, in the order of their VINs. One that fails its MAC fails the page.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200": {$ref: "#/components/responses/FleetRecords"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/fleet-versions:
    get:
      tags: [cms]
      x-operation: show-history
      summary: The same, with the version that each part had when its vehicle was last heard from.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200": {$ref: "#/components/responses/FleetRecords"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/ecu-key-gaps:
    post:
      tags: [cms]
      x-operation: show-vehicles
      summary: Name the ECUs that have no key of a category. It stops once it has found 1,000.
      requestBody:
        content:
          application/json:
            schema:
              required: [category, vins]
              properties:
                category: {$ref: "#/components/schemas/Name"}
                vins: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/Vin"}}
      responses:
        "200":
          description: The ECUs, and how many of the vehicles it looked at.
          content:
            application/json:
              schema:
                required: [vehicles, ecus]
                properties:
                  vehicles: {$ref: "#/components/schemas/Count"}
                  ecus: {$ref: "#/components/schemas/Ecus"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/ecu-keys:
    post:
      tags: [cms]
      x-operation: store-ecu-keys
      summary: Store ECUs' wrapped keys, all or none.
      requestBody:
        content:
          application/json:
            schema:
              required: [keys]
              properties: {keys: {$ref: "#/components/schemas/EcuKeys"}, replace: {type: boolean}}
      responses:
        "200":
          description: How many.
          content:
            application/json:
              schema:
                required: [keys]
                properties: {keys: {$ref: "#/components/schemas/Count"}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/ecu-key-lookups:
    post:
      tags: [cms]
      x-operation: fetch-stored-keys
      summary: Give vehicles' wrapped keys of a category. It stops once it has found 1,000.
      requestBody:
        content:
          application/json:
            schema:
              required: [category, vins]
              properties:
                category: {$ref: "#/components/schemas/Name"}
                vins: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/Vin"}}
                required: {type: boolean, description: Refuse a vehicle that has no such key.}
      responses:
        "200":
          description: The keys, and how many of the vehicles it looked at.
          content:
            application/json:
              schema:
                required: [vehicles, keys]
                properties:
                  vehicles: {$ref: "#/components/schemas/Count"}
                  keys:
                    type: array
                    items:
                      required: [vin, ecu, key]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        ecu: {$ref: "#/components/schemas/Name"}
                        key: {$ref: "#/components/schemas/StoredKey"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/vehicles/{vin}/stored-keys:
    parameters: [$ref: "#/components/parameters/Vin"]
    post:
      tags: [cms]
      x-operation: fetch-stored-keys
      summary: Give the records and wrapped keys for a software list.
      requestBody:
        content:
          application/json:
            schema:
              required: [items]
              properties:
                items: {$ref: "#/components/schemas/Parts", items: {required: [version]}}
                software_keys: {$ref: "#/components/schemas/SoftwareKeys"}
      responses:
        "200":
          description: An entry for each item. For a part that is not in the fleet record, the entry says only that.
          content:
            application/json:
              schema:
                required: [items]
                properties:
                  items:
                    type: array
                    items:
                      required: [built]
                      properties:
                        built: {type: boolean}
                        highest_reported: {$ref: "#/components/schemas/HighestReported"}
                        image_sha256: {$ref: "#/components/schemas/Digest"}
                        software_key: {$ref: "#/components/schemas/StoredKey"}
                        ecu_keys: {additionalProperties: {$ref: "#/components/schemas/StoredKey"}}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: rotation

  /v1/stale-keys:
    post:
      tags: [cms]
      x-operation: renew-stored-keys
      summary: Give up to 1,000 stored keys that still use another storage key or MAC key than the ones named.
      requestBody:
        content:
          application/json:
            schema:
              required: [records, storage_key, mac_key]
              properties:
                records: {enum: [ecu-keys, software-keys]}
                storage_key: {$ref: "#/components/schemas/Name"}
                mac_key: {$ref: "#/components/schemas/Name"}
                after: {$ref: "#/components/schemas/Place", description: The `next` of the answer before.}
      responses:
        "200":
          description: The keys. The last answer has no `next`.
          content:
            application/json:
              schema:
                required: [keys]
                properties:
                  keys:
                    type: array
                    items:
                      required: [place, owner, key]
                      properties:
                        place: {$ref: "#/components/schemas/Place"}
                        owner: {type: object, description: "vin, ecu and category; or part, version and image_sha256."}
                        key: {$ref: "#/components/schemas/StoredKey"}
                  next: {$ref: "#/components/schemas/Place"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/renewed-keys:
    post:
      tags: [cms]
      x-operation: renew-stored-keys
      summary: Store each re-wrapped key, provided that its row still has `old_mac`.
      requestBody:
        content:
          application/json:
            schema:
              required: [records, keys]
              properties:
                records: {enum: [ecu-keys, software-keys]}
                keys:
                  type: array
                  items:
                    required: [place, old_mac, key]
                    properties:
                      place: {$ref: "#/components/schemas/Place"}
                      old_mac: {type: string}
                      key: {$ref: "#/components/schemas/StoredKey"}
      responses:
        "200":
          description: How many had it.
          content:
            application/json:
              schema:
                required: [renewed]
                properties:
                  renewed: {$ref: "#/components/schemas/Count"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/mac-renewals:
    post:
      tags: [cms]
      x-operation: rewrap-keys
      summary: Move up to 1,000 records to the CMS's newest MAC key. The request must name that key.
      requestBody:
        content:
          application/json:
            schema:
              required: [records, mac_key]
              properties:
                records: {enum: [vehicles, suppliers, fleet-imports, fleet, releases, revocations, groups, campaigns]}
                mac_key: {$ref: "#/components/schemas/Name"}
                after: {$ref: "#/components/schemas/Place", description: The `next` of the answer before.}
      responses:
        "200":
          description: How many were moved. The last answer has no `next`.
          content:
            application/json:
              schema:
                required: [renewed, skipped]
                properties:
                  renewed: {$ref: "#/components/schemas/Count"}
                  skipped: {$ref: "#/components/schemas/Skipped"}
                  next: {$ref: "#/components/schemas/Place"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/key-usage:
    get:
      tags: [cms]
      x-operation: show-key-usage
      summary: Count the records that use each storage key and MAC key. This reads whole tables.
      responses:
        "200":
          description: The CMS's own keys, the newest first, and the counts.
          content:
            application/json:
              schema:
                required: [mac_keys, usage]
                properties:
                  mac_keys: {type: array, items: {$ref: "#/components/schemas/Name"}}
                  usage:
                    type: array
                    items:
                      required: [service, purpose, key, records, count, until]
                      properties:
                        service: {enum: [psa, cms]}
                        purpose: {enum: [storage, mac]}
                        key: {type: string}
                        records: {type: string, description: "A kind of record, or `answers` of live rounds."}
                        count: {$ref: "#/components/schemas/Count"}
                        until: {type: [string, "null"], description: When the last of those rounds expires.}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: releases

  /v1/publication-checks:
    post:
      tags: [cms]
      x-operation: show-releases
      summary: Check that this version of a part was neither published with another image nor withdrawn.
      requestBody:
        content:
          application/json:
            schema:
              required: [part, version, image_sha256]
              properties:
                part: {$ref: "#/components/schemas/Name"}
                version: {$ref: "#/components/schemas/Count"}
                image_sha256: {$ref: "#/components/schemas/Digest"}
                supplier: {$ref: "#/components/schemas/Digest", description: The fingerprint of its certificate.}
      responses:
        "200":
          description: The answer has `first_published` if the release was already published under that certificate.
          content:
            application/json:
              schema:
                properties:
                  first_published: {$ref: "#/components/schemas/FirstPublished"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/release:
    parameters: [$ref: "#/components/parameters/Nonce"]
    post:
      tags: [cms]
      x-operation: publish-release
      summary: Publish the software that a preparation round encased, and store its key.
      requestBody:
        content:
          application/json:
            schema:
              required: [file, manifest, key, envelope, stream_sha256]
              properties:
                file: {$ref: "#/components/schemas/File"}
                manifest: {$ref: "#/components/schemas/Base64"}
                key: {$ref: "#/components/schemas/StoredKey"}
                envelope: {$ref: "#/components/schemas/Base64"}
                stream_sha256: {$ref: "#/components/schemas/Digest"}
      responses:
        "200": {$ref: "#/components/responses/ReleaseStatus"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/releases:
    get:
      tags: [cms]
      x-operation: show-releases
      summary: List releases, by part and version.
      parameters:
        - $ref: "#/components/parameters/Order"
        - {name: image, in: query, description: Only those of this image., schema: {$ref: "#/components/schemas/Digest"}}
        - {name: part, in: query, schema: {$ref: "#/components/schemas/Name"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [releases]
                properties:
                  releases: {type: array, items: {$ref: "#/components/schemas/Release"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/releases/{part}/{version}:
    parameters: [$ref: "#/components/parameters/Part", $ref: "#/components/parameters/Version"]
    get:
      tags: [cms]
      x-operation: show-releases
      summary: Show a release.
      responses:
        "200":
          description: The release.
          content: {application/json: {schema: {$ref: "#/components/schemas/Release"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/releases/{part}/{version}/withdrawal:
    parameters: [$ref: "#/components/parameters/Part", $ref: "#/components/parameters/Version"]
    post:
      tags: [cms]
      x-operation: withdraw-release
      summary: Stop offering a release, for good.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties: {reason: {type: string, description: "For the audit trail; up to 255 bytes."}}
      responses:
        "200": {$ref: "#/components/responses/ReleaseStatus"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/release-checks:
    post:
      tags: [cms]
      x-operation: show-releases
      summary: Check that each of the releases may still go to a vehicle.
      requestBody:
        content:
          application/json:
            schema:
              required: [releases]
              properties:
                releases:
                  type: array
                  items:
                    required: [part, version]
                    properties:
                      part: {$ref: "#/components/schemas/Name"}
                      version: {$ref: "#/components/schemas/Count"}
      responses:
        "200": {$ref: "#/components/responses/Empty"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rounds/{nonce}/offer:
    parameters: [$ref: "#/components/parameters/Nonce"]
    post:
      tags: [cms]
      x-operation: make-offer
      summary: Decide, once, what a round offers its vehicle.
      requestBody: {$ref: "#/components/requestBodies/Empty"}
      responses:
        "200":
          description: The updates, and the vehicle's parts that its order left out.
          content:
            application/json:
              schema:
                required: [items, unreported]
                properties:
                  vin:
                    $ref: "#/components/schemas/Vin"
                    description: Only under `by-campaign`. Refuse an offer that is not for the order's vehicle.
                  unreported: {$ref: "#/components/schemas/Parts"}
                  withheld:
                    description: Why the vehicle will not be up to date, as docs/explanation/trust.md explains.
                    type: array
                    items:
                      required: [ecu, part, version, reason]
                      properties:
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        reason:
                          type: string
                          description: >-
                            `unreadable`, `below-floor`, `wrong-hardware` or `unknown-hardware`. A campaign may also
                            give `requires`, `no-ecu-key`, `unreported`, or the code of a revocation.
                        campaign: {$ref: "#/components/schemas/Name"}
                  sets:
                    description: For the software list. Only a campaign gives them, to an order that accepts sets.
                    type: array
                    items:
                      required: [name, purpose]
                      properties: {name: {$ref: "#/components/schemas/Name"}, purpose: {type: string}}
                  items:
                    type: array
                    items:
                      required: [ecu, part, version, url, size, sha256, software_key]
                      properties:
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        url: {type: string}
                        size: {$ref: "#/components/schemas/Count"}
                        sha256: {$ref: "#/components/schemas/Digest"}
                        software_key: {$ref: "#/components/schemas/Id"}
                        campaign: {$ref: "#/components/schemas/Name"}
                        set: {$ref: "#/components/schemas/Name"}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: groups and campaigns

  /v1/group-blocks:
    post:
      tags: [cms]
      x-operation: set-group
      summary: Store blocks of a list of vehicles. docs/reference/formats.md defines them and the digest.
      requestBody:
        content:
          application/json:
            schema:
              required: [vehicles, digest, blocks]
              properties:
                vehicles: {$ref: "#/components/schemas/Count", description: In the whole list.}
                digest: {$ref: "#/components/schemas/Digest"}
                blocks:
                  type: array
                  maxItems: 500
                  items:
                    required: [index, vins, path]
                    properties:
                      index: {$ref: "#/components/schemas/Count"}
                      vins: {type: string, description: The block's text.}
                      path: {$ref: "#/components/schemas/Base64"}
      responses:
        "200":
          description: How many of the VINs in these blocks have no fleet record, and one of those.
          content:
            application/json:
              schema:
                required: [without_fleet_record]
                properties:
                  without_fleet_record: {$ref: "#/components/schemas/Count"}
                  example: {$ref: "#/components/schemas/Vin"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/groups:
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: List the groups, the last changed first.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [groups]
                properties:
                  groups: {type: array, items: {$ref: "#/components/schemas/Group"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/groups/{name}:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: set-group
      summary: Give the name to a list whose blocks are all stored. A started campaign keeps the list that it had.
      requestBody:
        content:
          application/json:
            schema:
              required: [vehicles, digest]
              properties:
                vehicles: {$ref: "#/components/schemas/Count"}
                digest: {$ref: "#/components/schemas/Digest"}
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: Show a group, after checking its MAC.
      responses:
        "200":
          description: The group.
          content: {application/json: {schema: {$ref: "#/components/schemas/Group"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/group-members/{digest}:
    parameters: [{name: digest, in: path, required: true, schema: {$ref: "#/components/schemas/Digest"}}]
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: List the VINs of a list, sorted, 6,400 at a time. The caller checks them against the digest.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [vins]
                properties:
                  vins: {type: array, items: {$ref: "#/components/schemas/Vin"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaign-forecasts:
    post:
      tags: [cms]
      x-operation: show-campaigns
      summary: Count what a campaign would do with all its stages open, by what each vehicle last reported.
      requestBody:
        content:
          application/json:
            schema:
              required: [campaign]
              properties:
                campaign: {$ref: "#/components/schemas/CampaignDocument"}
                after: {$ref: "#/components/schemas/Vin", description: The `next` of the answer before.}
      responses:
        "200": {$ref: "#/components/responses/CampaignCounts"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns:
    post:
      tags: [cms]
      x-operation: open-campaign
      summary: Open the first stage of a campaign that the PSA has admitted.
      requestBody:
        content:
          application/json:
            schema:
              required: [admission]
              properties: {admission: {$ref: "#/components/schemas/Digest"}}
      responses:
        "200": {$ref: "#/components/responses/CampaignState"}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: List the campaigns, the latest first.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [campaigns]
                properties:
                  campaigns: {type: array, items: {$ref: "#/components/schemas/Campaign"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}:
    parameters: [$ref: "#/components/parameters/Name"]
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: Show a campaign, with its document and what has happened to it.
      responses:
        "200":
          description: The campaign.
          content: {application/json: {schema: {$ref: "#/components/schemas/Campaign"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/advance:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: advance-campaign
      summary: Open the next stage. The request names it, so that a retry opens no further one.
      requestBody:
        content:
          application/json:
            schema:
              required: [stage]
              properties: {stage: {$ref: "#/components/schemas/Count"}}
      responses:
        "200": {$ref: "#/components/responses/CampaignState"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/pause:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: pause-campaign
      summary: Stop a running or halted campaign until it is resumed.
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/CampaignState"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/resumption:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: resume-campaign
      summary: End a pause or a halt. The request names it, so that a late retry ends no later one.
      requestBody:
        content:
          application/json:
            schema:
              required: [stop]
              properties: {stop: {$ref: "#/components/schemas/Count", description: The campaign's `stops`.}}
      responses:
        "200": {$ref: "#/components/responses/CampaignState"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/cancellation:
    parameters: [$ref: "#/components/parameters/Name"]
    post:
      tags: [cms]
      x-operation: cancel-campaign
      summary: Stop a campaign for good. This works even if its record fails its check.
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/CampaignState"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/counts:
    parameters: [$ref: "#/components/parameters/Name"]
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: Count a campaign's vehicles by stage, state and reason.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200": {$ref: "#/components/responses/CampaignCounts"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/vehicles:
    parameters: [$ref: "#/components/parameters/Name"]
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: List a campaign's vehicles by VIN.
      parameters:
        - {name: state, in: query, schema: {$ref: "#/components/schemas/VehicleProgress"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page. It may be empty and have a `next`.
          content:
            application/json:
              schema:
                required: [vehicles]
                properties:
                  next: {type: string}
                  vehicles:
                    type: array
                    items:
                      required: [vin, stage, state, reason, changed]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        stage: {$ref: "#/components/schemas/Count"}
                        state: {$ref: "#/components/schemas/VehicleProgress"}
                        reason: {type: [string, "null"]}
                        changed: {type: [string, "null"], description: Null unless it was offered the campaign or blocked.}
        default: {$ref: "#/components/responses/Problem"}

  /v1/campaigns/{name}/prior-versions:
    parameters: [$ref: "#/components/parameters/Name"]
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: Count the vehicles that installed a campaign, by the versions that they ran before.
      parameters: [$ref: "#/components/parameters/After"]
      responses:
        "200":
          description: The counts in one range of the fleet. The caller adds the pages up, until one has no `next`.
          content:
            application/json:
              schema:
                required: [vehicles, versions]
                properties:
                  next: {type: string}
                  vehicles: {$ref: "#/components/schemas/Count"}
                  versions:
                    type: array
                    items:
                      required: [part, version, image_sha256, vehicles]
                      properties:
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        image_sha256: {type: [string, "null"], description: Null if it was never published.}
                        vehicles: {$ref: "#/components/schemas/Count"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/rxswins:
    get:
      tags: [cms]
      x-operation: show-campaigns
      summary: List the register of RXSWINs, newest first, as docs/reference/audit.md describes it.
      parameters:
        - {name: rxswin, in: query, schema: {type: string}}
        - {name: vin, in: query, description: Only those that it has installed., schema: {$ref: "#/components/schemas/Vin"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page. It may be empty and have a `next`.
          content:
            application/json:
              schema:
                required: [rxswins]
                properties:
                  next: {type: string}
                  warnings: {$ref: "#/components/schemas/Warnings"}
                  rxswins:
                    type: array
                    items:
                      required: [rxswin, regulation, campaign, purpose, requester, approvers, started, state, previous, after]
                      properties:
                        rxswin: {type: string}
                        regulation: {$ref: "#/components/schemas/Name"}
                        campaign: {$ref: "#/components/schemas/Name"}
                        purpose: {type: string}
                        requester: {type: string}
                        approvers: {type: array, items: {$ref: "#/components/schemas/Name"}}
                        started: {$ref: "#/components/schemas/Time"}
                        state: {$ref: "#/components/schemas/CampaignState"}
                        previous:
                          type: array
                          items:
                            required: [rxswin, campaign]
                            properties: {rxswin: {type: string}, campaign: {$ref: "#/components/schemas/Name"}}
                        after: {$ref: "documents/campaign.v1.json#/properties/releases"}
                        installed: {$ref: "#/components/schemas/Time", description: Only with `vin`.}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: reports and history

  /v1/vehicle-reports:
    post:
      tags: [cms]
      x-operation: record-report
      summary: Record a vehicle's signed report or status report of a round, which may have expired.
      requestBody:
        content:
          application/json:
            schema:
              required: [report]
              properties: {report: {$ref: "#/components/schemas/Base64"}}
      responses:
        "200":
          description: How many of its steps it reports as installed, and as failed; and what a status report says.
          content:
            application/json:
              schema:
                required: [vin, round, installed, failed]
                properties:
                  vin: {$ref: "#/components/schemas/Vin"}
                  round: {$ref: "#/components/schemas/Id"}
                  installed: {$ref: "#/components/schemas/Count"}
                  failed: {$ref: "#/components/schemas/Count"}
                  sequence: {$ref: "#/components/schemas/Count"}
                  state: {enum: [waiting, refused]}
                  check: {enum: [package, download, installation]}
                  reason: {$ref: "#/components/schemas/Name"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/history:
    get:
      tags: [cms]
      x-operation: show-history
      summary: List what a vehicle has run, was offered and has installed, oldest first.
      parameters:
        - $ref: "#/components/parameters/Order"
        - {name: vin, in: query, required: true, schema: {$ref: "#/components/schemas/Vin"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [history]
                properties:
                  next: {type: string}
                  history:
                    type: array
                    items:
                      required: [time, event, ecu, part, version, reason, round]
                      properties:
                        time: {$ref: "#/components/schemas/Time"}
                        event: {enum: [running, offered, withheld, installed, failed, waiting, refused]}
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        reason: {type: [string, "null"]}
                        round: {$ref: "#/components/schemas/Id"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/installations:
    get:
      tags: [cms]
      x-operation: show-history
      summary: List the ECUs that ran this version when their vehicles were last heard from.
      parameters:
        - $ref: "#/components/parameters/Order"
        - {name: part, in: query, required: true, schema: {$ref: "#/components/schemas/Name"}}
        - {name: version, in: query, required: true, schema: {$ref: "#/components/schemas/Count"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [installations]
                properties:
                  next: {type: string}
                  warnings: {$ref: "#/components/schemas/Warnings"}
                  installations:
                    type: array
                    items:
                      required: [vin, ecu, part, version, since, source]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        ecu: {$ref: "#/components/schemas/Name"}
                        part: {$ref: "#/components/schemas/Name"}
                        version: {$ref: "#/components/schemas/Count"}
                        since: {$ref: "#/components/schemas/Time"}
                        source: {enum: [order, report]}
        default: {$ref: "#/components/responses/Problem"}

  /v1/deliveries:
    get:
      tags: [cms]
      x-operation: show-history
      summary: List the vehicles that were offered a release in a package, newest first.
      parameters:
        - {name: part, in: query, required: true, schema: {$ref: "#/components/schemas/Name"}}
        - {name: version, in: query, required: true, schema: {$ref: "#/components/schemas/Count"}}
        - {name: outcome, in: query, schema: {enum: [installed, failed, unknown]}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page. It may be empty and have a `next`.
          content:
            application/json:
              schema:
                required: [deliveries]
                properties:
                  next: {type: string}
                  deliveries:
                    type: array
                    items:
                      required: [vin, offered, outcome, reported, ecu, reason]
                      properties:
                        vin: {$ref: "#/components/schemas/Vin"}
                        offered: {$ref: "#/components/schemas/Time", description: The first time.}
                        outcome: {enum: [installed, failed, unknown]}
                        reported: {type: [string, "null"], description: When the Producer learnt the outcome.}
                        ecu: {type: [string, "null"], description: The ECU that decides the outcome.}
                        reason: {type: [string, "null"]}
        default: {$ref: "#/components/responses/Problem"}

  /v1/delivery-counts:
    get:
      tags: [cms]
      x-operation: show-history
      summary: Count those vehicles, 10,000 at a time. The caller adds the pages up.
      parameters:
        - {name: part, in: query, required: true, schema: {$ref: "#/components/schemas/Name"}}
        - {name: version, in: query, required: true, schema: {$ref: "#/components/schemas/Count"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page. `offered` includes the other two.
          content:
            application/json:
              schema:
                required: [offered, installed, failed]
                properties:
                  next: {type: string}
                  offered: {$ref: "#/components/schemas/Count"}
                  installed: {$ref: "#/components/schemas/Count"}
                  failed: {$ref: "#/components/schemas/Count"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/package-counts:
    get:
      tags: [cms]
      x-operation: show-history
      summary: Count the unexpired packages that hold a release, or a campaign's set. The caller adds the pages up.
      description: >-
        The query names either `campaign`, or `part` and `version`. A page covers 2,000 unexpired rounds, so it may count
        nothing and still have a `next`.
      parameters:
        - {name: campaign, in: query, schema: {$ref: "#/components/schemas/Name"}}
        - {name: part, in: query, schema: {$ref: "#/components/schemas/Name"}}
        - {name: version, in: query, schema: {$ref: "#/components/schemas/Count"}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page. Each package is in one of the three counts.
          content:
            application/json:
              schema:
                required: [unfetched, fetched, outside]
                properties:
                  next: {type: string}
                  unfetched: {$ref: "#/components/schemas/Count", description: "At the gateway, where a recall holds them back."}
                  fetched: {$ref: "#/components/schemas/Count", description: Their vehicles have asked the gateway for them.}
                  outside: {$ref: "#/components/schemas/Count", description: Their orders did not come through the gateway.}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: approvals

  /v1/approvals:
    get:
      tags: [cms]
      x-operation: show-approvals
      summary: List the requests of all services that need approval, the newest first.
      parameters:
        - {name: state, in: query, schema: {enum: [waiting, used, rejected, expired, all], default: waiting}}
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                required: [approvals]
                properties:
                  approvals: {type: array, items: {$ref: "#/components/schemas/HeldRequest"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/approvals/{id}:
    parameters: [$ref: "#/components/parameters/Request"]
    get:
      tags: [cms]
      x-operation: show-approvals
      summary: Show a request, with its body and its signed approvals.
      responses:
        "200":
          description: The request.
          content: {application/json: {schema: {$ref: "#/components/schemas/HeldRequest"}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/approvals/{id}/signatures:
    parameters: [$ref: "#/components/parameters/Request"]
    post:
      tags: [cms]
      x-operation: approve-request
      summary: Add a person's approval to a request that waits.
      requestBody:
        content:
          application/json:
            schema:
              required: [approval]
              properties:
                approval: {$ref: "#/components/schemas/Base64", description: SignedData over a unisuf.approval.v1.}
      responses:
        "200":
          description: Who has approved, and how many approvals count by the CMS's judgement.
          content:
            application/json:
              schema:
                required: [id, approver, approvals, needed]
                properties:
                  id: {$ref: "#/components/schemas/Id"}
                  approver: {$ref: "#/components/schemas/Name"}
                  approvals: {$ref: "#/components/schemas/Count"}
                  needed: {$ref: "#/components/schemas/Count"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/approvals/{id}/rejection:
    parameters: [$ref: "#/components/parameters/Request"]
    post:
      tags: [cms]
      x-operation: reject-request
      summary: End a request that waits.
      requestBody:
        content:
          application/json:
            schema: {properties: {reason: {type: string, description: Up to 200 bytes.}}}
      responses:
        "200":
          description: It is rejected.
          content:
            application/json:
              schema:
                required: [id, state]
                properties: {id: {$ref: "#/components/schemas/Id"}, state: {const: rejected}}
        default: {$ref: "#/components/responses/Problem"}

  # CMS: CRLs and signers

  /v1/crls:
    post:
      tags: [cms]
      x-operation: add-crls
      summary: Load CRLs. Each must be newer than the one that its CA has here.
      requestBody:
        content:
          application/json:
            schema:
              required: [crl]
              properties:
                crl: {$ref: "#/components/schemas/Base64", description: "A file: PEM, DER or PKCS #7."}
                certificates: {$ref: "#/components/schemas/Pem", description: Intermediate CAs.}
      responses:
        "200": {$ref: "#/components/responses/Crls"}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-crls
      summary: List the CRLs that are loaded.
      parameters: [$ref: "#/components/parameters/Order"]
      responses:
        "200": {$ref: "#/components/responses/Crls"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/authorities:
    get:
      tags: [cms]
      x-operation: show-crls
      summary: List the anchors, and the valid intermediate CAs that came with an enrolment or a CRL.
      responses:
        "200":
          description: The CAs.
          content:
            application/json:
              schema:
                required: [authorities]
                properties:
                  authorities:
                    type: array
                    items:
                      required: [anchors, subject, serial, not_after, crl]
                      properties:
                        anchors: {enum: [producer, vehicles, suppliers, general]}
                        subject: {type: string}
                        serial: {type: string}
                        not_after: {$ref: "#/components/schemas/Time"}
                        crl: {enum: [fresh, stale, missing], description: What require_fresh_crl would find.}
        default: {$ref: "#/components/responses/Problem"}

  /v1/audit/chains:
    get:
      tags: [cms]
      x-operation: read-audit
      summary: List the audit trail's chains by id, including ids that occur only in rows or checkpoints.
      parameters: [{$ref: "#/components/parameters/After"}]
      responses:
        "200":
          description: >-
            Entries as docs/reference/audit.md defines them. `last` is the highest number that the entry, a
            row or a checkpoint had at that moment.
          content:
            application/json:
              schema:
                required: [chains]
                properties:
                  chains: {type: array, items: {type: object}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/audit/records:
    get:
      tags: [cms]
      x-operation: read-audit
      summary: Read a chain's rows and checkpoints in order, a range of 1,000 numbers at a time.
      parameters:
        - {name: chain, in: query, required: true, schema: {type: string}}
        - {name: from, in: query, description: The `next` of the page before., schema: {type: integer}}
        - {name: to, in: query, description: The chain's `last`., schema: {type: integer}}
        - {$ref: "#/components/parameters/Since"}
        - {$ref: "#/components/parameters/Until"}
        - {name: key, in: query, description: Only its rows., schema: {$ref: "#/components/schemas/Name"}}
        - {name: part, in: query, description: Only the rows of its releases and rounds., schema: {$ref: "#/components/schemas/Name"}}
      responses:
        "200":
          description: Records as docs/reference/audit.md defines them. A page may be empty and have a `next`.
          content:
            application/json:
              schema:
                required: [records]
                properties:
                  records: {type: array, items: {type: object}}
                  next: {type: integer}
        default: {$ref: "#/components/responses/Problem"}

  /v1/audit/rows:
    get:
      tags: [cms]
      x-operation: read-audit
      summary: Find the rows of a VIN, a round or a digest, by time. One of the three is required.
      parameters:
        - {name: vin, in: query, schema: {$ref: "#/components/schemas/Vin"}}
        - {name: round, in: query, schema: {$ref: "#/components/schemas/Id"}}
        - {name: digest, in: query, schema: {$ref: "#/components/schemas/Digest"}}
        - {name: key, in: query, schema: {$ref: "#/components/schemas/Name"}}
        - {name: part, in: query, description: Only the rows of its releases and rounds., schema: {$ref: "#/components/schemas/Name"}}
        - {$ref: "#/components/parameters/Since"}
        - {$ref: "#/components/parameters/Until"}
        - {name: after_time, in: query, description: Of the last row so far., schema: {type: string}}
        - {name: after_chain, in: query, description: Of that row., schema: {type: string}}
        - {name: after_seq, in: query, description: Of that row., schema: {type: integer}}
      responses:
        "200":
          description: Rows as docs/reference/audit.md defines them, and whether more may follow.
          content:
            application/json:
              schema:
                required: [rows, more]
                properties:
                  rows: {type: array, items: {type: object}}
                  more: {type: boolean}
        default: {$ref: "#/components/responses/Problem"}

  /v1/signers:
    post:
      tags: [cms]
      x-operation: register-signer
      summary: Record a Producer signing certificate. The PSS calls this when it loads its keys.
      requestBody:
        content:
          application/json:
            schema:
              required: [certificate]
              properties: {certificate: {$ref: "#/components/schemas/Pem"}}
      responses:
        "200":
          description: Its fingerprint.
          content:
            application/json:
              schema:
                required: [fingerprint]
                properties: {fingerprint: {$ref: "#/components/schemas/Digest"}}
        default: {$ref: "#/components/responses/Problem"}
    get:
      tags: [cms]
      x-operation: show-signers
      summary: List the Producer's signing certificates, past and present.
      responses:
        "200":
          description: Each has the status `valid`, or the code of what is wrong with it.
          content:
            application/json:
              schema:
                required: [signers]
                properties:
                  signers:
                    type: array
                    items:
                      required: [name, status, fingerprint, subject, serial, not_after, certificate]
                      properties:
                        name: {$ref: "#/components/schemas/Name"}
                        status: {type: string}
                        fingerprint: {$ref: "#/components/schemas/Digest"}
                        subject: {type: string}
                        serial: {type: string}
                        not_after: {$ref: "#/components/schemas/Time"}
                        certificate: {$ref: "#/components/schemas/Pem"}
        default: {$ref: "#/components/responses/Problem"}

  # Gateway. The client's certificate is a vehicle's enrolled signing certificate.

  /v1/orders:
    post:
      tags: [gateway]
      summary: Queue the caller's signed order.
      requestBody: {content: {application/cms: {}}}
      responses:
        "202": {$ref: "#/components/responses/Queued"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/orders/{nonce}:
    parameters: [$ref: "#/components/parameters/Nonce"]
    get:
      tags: [gateway]
      summary: Ask what became of one of the caller's orders.
      responses:
        "200":
          description: >-
            With `vuup_url`, an envelope, once it is ready; with `code` and `detail` if it failed. While its package is
            recalled, it has failed with `package-recalled`.
          content:
            application/json:
              schema:
                required: [state]
                properties:
                  state: {enum: [queued, ready, failed]}
                  vuup_url: {$ref: "#/components/schemas/Base64"}
                  code: {type: string}
                  detail: {type: string}
        default: {$ref: "#/components/responses/Problem"}

  /v1/orders/{nonce}/package:
    parameters: [$ref: "#/components/parameters/Nonce", $ref: "#/components/parameters/Range"]
    get:
      tags: [gateway]
      summary: Fetch the order's package. This is the URL in `vuup_url`. A recalled one is refused with `package-recalled`.
      responses:
        "200": {$ref: "#/components/responses/Bytes"}
        "206": {$ref: "#/components/responses/Bytes"}
        "304": {description: If-None-Match names its ETag.}
        "416": {$ref: "#/components/responses/Bytes"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/software/{digest}:
    parameters:
      - {name: digest, in: path, required: true, schema: {$ref: "#/components/schemas/Digest"}}
      - $ref: "#/components/parameters/Range"
    get:
      tags: [gateway]
      summary: Fetch an encased file.
      responses:
        "200": {$ref: "#/components/responses/Bytes"}
        "206": {$ref: "#/components/responses/Bytes"}
        "304": {description: If-None-Match names its ETag.}
        "416": {$ref: "#/components/responses/Bytes"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/reports:
    post:
      tags: [gateway]
      summary: Queue the caller's signed report or status report.
      requestBody: {content: {application/cms: {}}}
      responses:
        "202": {$ref: "#/components/responses/Queued"}
        default: {$ref: "#/components/responses/Problem"}

  # Each service's monitor listener, without TLS

  /healthz:
    get:
      tags: [monitor]
      security: []
      summary: Whether the process answers.
      responses:
        "200": {$ref: "#/components/responses/Healthy"}

  /readyz:
    get:
      tags: [monitor]
      security: []
      summary: Whether it can do its work.
      responses:
        "200": {$ref: "#/components/responses/Healthy"}
        default: {$ref: "#/components/responses/Problem"}

  /statusz:
    get:
      tags: [monitor]
      security: []
      summary: Show the replica's health in full, whether it is ready or not.
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /metrics:
    get:
      tags: [monitor]
      security: []
      summary: The metrics that docs/reference/monitoring.md lists.
      responses:
        "200":
          description: Prometheus's text format.
          content: {"text/plain; version=0.0.4; charset=utf-8": {}}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    mutualTLS: {type: mutualTLS, description: "The role is the URI SAN urn:unisuf:role:ROLE."}

  parameters:
    Nonce: {name: nonce, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
    Name: {name: name, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}}
    Vin: {name: vin, in: path, required: true, schema: {$ref: "#/components/schemas/Vin"}}
    Part: {name: part, in: path, required: true, schema: {$ref: "#/components/schemas/Name"}}
    Version: {name: version, in: path, required: true, schema: {$ref: "#/components/schemas/Count"}}
    Import:
      {name: id, in: path, required: true, description: Random., schema: {$ref: "#/components/schemas/Id"}}
    Request: {name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}
    Range: {name: Range, in: header, description: One range of bytes., schema: {type: string}}
    After:
      {name: after, in: query, description: The `next` of the page before., schema: {type: string}}
    Order:
      name: order
      in: query
      description: Newest first. A `next` belongs to the order that gave it.
      schema: {const: newest}
    Since: {name: since, in: query, description: RFC 3339., schema: {type: string}}
    Until: {name: until, in: query, description: The first time left out., schema: {type: string}}

  requestBodies:
    Empty: {content: {application/json: {schema: {type: object}}}}
    Reason:
      content:
        application/json:
          schema: {properties: {reason: {type: string, description: "For the audit trail, which keeps 255 bytes."}}}

  responses:
    Status:
      description: One process's health.
      content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
    Empty:
      description: Nothing stands against it.
      content: {application/json: {schema: {type: object, properties: {}}}}
    Queued:
      description: It is in the queue, or has been through it.
      content:
        application/json:
          schema: {required: [round], properties: {round: {$ref: "#/components/schemas/Id"}}}
    Bytes:
      description: The file, or the range that was asked for; nothing if that lies past the end.
      content: {application/octet-stream: {}}
    Healthy:
      description: It does.
      content: {application/json: {schema: {required: [status], properties: {status: {const: ok}}}}}
    Problem:
      description: An RFC 9457 problem document.
      content:
        application/problem+json:
          schema:
            required: [title, status, code, detail]
            properties:
              title: {type: string}
              status: {type: integer}
              code: {type: string, pattern: "^[a-z-]+$"}
              detail: {type: string}
              hint: {type: string}
    OpenedRound:
      description: The round.
      content:
        application/json:
          schema:
            required: [round, expires]
            properties:
              round: {$ref: "#/components/schemas/Id"}
              expires: {$ref: "#/components/schemas/Time"}
              vin: {$ref: "#/components/schemas/Vin"}
    Import:
      description: How many vehicles, and after a commit how many of their records changed.
      content:
        application/json:
          schema:
            required: [vehicles]
            properties:
              vehicles: {$ref: "#/components/schemas/Count"}
              changed: {$ref: "#/components/schemas/Count"}
              approval: {$ref: "#/components/schemas/Approved"}
    FleetRecords:
      description: A page. The last is empty.
      content:
        application/json:
          schema:
            required: [vehicles]
            properties:
              next: {type: string}
              vehicles:
                type: array
                items:
                  required: [vin, parts]
                  properties:
                    vin: {$ref: "#/components/schemas/Vin"}
                    parts:
                      type: array
                      items:
                        required: [ecu, part]
                        properties:
                          ecu: {$ref: "#/components/schemas/Name"}
                          part: {$ref: "#/components/schemas/Name"}
                          version: {$ref: "#/components/schemas/Count"}
                          since: {$ref: "#/components/schemas/Time"}
    CampaignState:
      description: The campaign's state after the request.
      content:
        application/json:
          schema:
            required: [name, state, stage, stops, changed]
            properties:
              name: {$ref: "#/components/schemas/Name"}
              state: {$ref: "#/components/schemas/CampaignState"}
              stage: {$ref: "#/components/schemas/Count"}
              stops: {$ref: "#/components/schemas/Count"}
              changed: {type: boolean, description: False if it was so already.}
              approval: {$ref: "#/components/schemas/Approved"}
              warnings: {$ref: "#/components/schemas/Warnings"}
    CampaignCounts:
      description: The counts in one range of the fleet. The caller adds the pages up, until one has no `next`.
      content:
        application/json:
          schema:
            required: [counts]
            properties:
              next: {type: string}
              warnings: {$ref: "#/components/schemas/Warnings"}
              counts:
                type: array
                items:
                  required: [stage, state, reason, vehicles]
                  properties:
                    stage: {type: [integer, "null"], description: Null for the excluded.}
                    state:
                      anyOf: [$ref: "#/components/schemas/VehicleProgress", {const: excluded, description: In a forecast.}]
                    reason: {type: [string, "null"]}
                    vehicles: {$ref: "#/components/schemas/Count"}
    ReleaseStatus:
      description: The release's status.
      content:
        application/json:
          schema:
            required: [part, version, status]
            properties:
              part: {$ref: "#/components/schemas/Name"}
              version: {$ref: "#/components/schemas/Count"}
              status: {enum: [published, release-withdrawn]}
              warnings: {$ref: "#/components/schemas/Warnings"}
              first_published: {$ref: "#/components/schemas/FirstPublished"}
              by_campaign:
                description: Present if no vehicle is offered the release until a campaign names it.
                const: true
    Crls:
      description: The CRLs.
      content:
        application/json:
          schema:
            required: [crls]
            properties:
              crls:
                type: array
                items:
                  required: [anchors, issuer, this_update, next_update, revoked]
                  properties:
                    anchors: {enum: [producer, vehicles, suppliers, general]}
                    issuer: {type: string}
                    this_update: {$ref: "#/components/schemas/Time"}
                    next_update: {type: [string, "null"]}
                    revoked: {$ref: "#/components/schemas/Count"}

  schemas:
    Outcome:
      required: [ok]
      properties:
        ok: {type: boolean}
        code: {type: string}
        message: {type: string}
        hint: {type: string}
    Approved:
      description: Only if the request needed approvals. A retry gets the same values.
      required: [id, requester, approvers, used, request]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        requester: {$ref: "#/components/schemas/Name"}
        approvers: {type: array, items: {$ref: "#/components/schemas/Name"}}
        used: {$ref: "#/components/schemas/Time"}
        request: {type: string, description: The X-Request-Id with which it went through.}
    HeldRequest:
      description: A request that needs approval. A list leaves out `site`, `path`, `body` and `signatures`.
      required: [id, state, operation, requester, summary, needed, approvers, asked, expires]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        state: {enum: [waiting, used, rejected, expired]}
        operation: {$ref: "#/components/schemas/Name"}
        requester: {$ref: "#/components/schemas/Name"}
        summary: {type: string, description: The first line of its account.}
        needed: {$ref: "#/components/schemas/Count"}
        approvers: {type: array, items: {type: string}, description: "All who have signed, whether or not they still count."}
        asked: {$ref: "#/components/schemas/Time"}
        expires: {$ref: "#/components/schemas/Time"}
        ended: {type: [string, "null"], description: When it was used or rejected.}
        ended_by: {type: [string, "null"], description: "The approvers who were counted, or who rejected it."}
        rejected_before: {type: [string, "null"], description: "The id under which the same request was last rejected."}
        reason: {type: [string, "null"]}
        site: {type: [string, "null"]}
        path: {type: string}
        body: {$ref: "#/components/schemas/Base64"}
        signatures:
          type: array
          items:
            required: [approver, added, signed]
            properties:
              approver: {type: string}
              added: {$ref: "#/components/schemas/Time"}
              signed: {$ref: "#/components/schemas/Base64"}
    Warnings:
      description: Sentences for the operator, about work that succeeded but may not be what was meant.
      type: array
      items: {type: string}
    Status:
      required: [type, program, version, instance, started, ready, reload, token, database, certificates]
      properties:
        type: {const: unisuf.status.v1}
        program: {enum: [unisuf-pss, unisuf-psa, unisuf-cms, unisuf-gateway]}
        version: {type: string}
        instance: {$ref: "#/components/schemas/Id", description: Random for each process.}
        started: {$ref: "#/components/schemas/Time"}
        ready: {$ref: "#/components/schemas/Outcome"}
        reload: {$ref: "#/components/schemas/Outcome", description: Of the last SIGHUP.}
        token: {$ref: "#/components/schemas/Outcome"}
        database: {$ref: "#/components/schemas/Outcome"}
        policy:
          required: [digest]
          properties: {digest: {$ref: "#/components/schemas/Digest"}}
        certificates:
          type: array
          items:
            required: [use, subject, serial, not_after]
            properties:
              use: {type: string}
              subject: {type: string}
              serial: {type: string}
              not_after: {$ref: "#/components/schemas/Time"}
        unusable_certificates:
          description: The replica's own certificates that are not valid under its anchors and CRLs.
          type: array
          items:
            required: [use, subject, serial, code, message]
            properties:
              use: {type: string}
              subject: {type: string}
              serial: {type: string}
              code: {type: string}
              message: {type: string}
        log:
          required: [dropped_lines, lag_seconds]
          properties:
            dropped_lines: {$ref: "#/components/schemas/Count"}
            lag_seconds: {$ref: "#/components/schemas/Count"}
        suites:
          description: At the PSA, the policy's key suites that passed the token's self-test.
          type: array
          items: {type: string}
        weak_keys:
          description: Keys in use that are less protected than a new one would have to be.
          type: array
          items:
            required: [label, purpose, reason]
            properties:
              label: {type: string}
              purpose: {enum: [signing, receiving, storage, mac]}
              reason: {type: string}
        crls:
          type: array
          items:
            required: [anchors, issuer, key_id, scope, required, next_update]
            properties:
              anchors: {type: string}
              issuer: {type: string}
              key_id: {type: string, description: The CRL's authority key identifier in hex; or empty.}
              scope: {type: string, description: Part of the digest of its issuing distribution point; or empty.}
              required: {type: boolean, description: Whether the policy wants a fresh one.}
              next_update: {$ref: "#/components/schemas/Time"}
        checkpoint:
          required: [time, lag_seconds]
          properties:
            time: {$ref: "#/components/schemas/Time"}
            lag_seconds: {$ref: "#/components/schemas/Count"}
        rounds:
          type: array
          items:
            required: [event, count]
            properties:
              event: {enum: [opened, completed, revoked, expired]}
              count: {$ref: "#/components/schemas/Count"}
        sweep:
          description: The PSS's, while its database answers.
          required: [lag_seconds]
          properties: {lag_seconds: {$ref: "#/components/schemas/Count"}}
        approvals:
          description: The CMS's, while its database answers.
          required: [waiting, wait_seconds]
          properties:
            waiting: {$ref: "#/components/schemas/Count"}
            wait_seconds: {$ref: "#/components/schemas/Count"}
        campaigns:
          description: The CMS's, while its database answers.
          type: array
          items:
            required: [state, count]
            properties: {state: {$ref: "#/components/schemas/CampaignState"}, count: {$ref: "#/components/schemas/Count"}}
        halted_campaigns:
          description: The latest 100 of those that are halted.
          type: array
          items: {required: [campaign], properties: {campaign: {type: string}}}
        queue:
          description: The gateway's, while its database answers.
          type: array
          items:
            required: [kind, jobs, wait_seconds]
            properties:
              kind: {enum: [order, report]}
              jobs: {$ref: "#/components/schemas/Count"}
              wait_seconds: {$ref: "#/components/schemas/Count"}
    Id: {type: string, pattern: "^[0-9a-f]{32}$"}
    Digest: {type: string, pattern: "^[0-9a-f]{64}$", description: SHA-256.}
    Base64: {type: string, pattern: "^[A-Za-z0-9+/]*={0,2}$"}
    Pem: {type: string, pattern: "-----BEGIN CERTIFICATE-----", description: In answers the leaf is first.}
    Time: {type: string, pattern: "^[0-9-]{10}T[0-9:.]{8,15}Z$"}
    Name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"}
    Vin: {type: string, pattern: "^[A-HJ-NPR-Z0-9]{17}$"}
    Count: {type: integer, minimum: 0, maximum: 9007199254740991}
    HighestReported:
      $ref: "#/components/schemas/Count"
      description: The highest published version that the vehicle has ever reported, or 0.
    Algorithm: {enum: [ecdsa-p256-sha256, ecdsa-p384-sha256, rsa-pss-sha256]}
    Material:
      enum: [encased-software, software-list, download-instructions, dkm, ska, mkm,
             installation-instructions, ikm, vuup, vuup-url]
    VehicleStatus: {enum: [enrolled, revoked, not-enrolled]}
    SoftwareKeys:
      description: For each item of the list, the key that the offer named. The default is the newest.
      type: array
      items: {$ref: "#/components/schemas/Id"}
    Signature:
      description: All that an envelope needs beside its content.
      required: [algorithm, signed_attributes, signature, certificate]
      properties:
        approval: {$ref: "#/components/schemas/Approved"}
        material: {$ref: "#/components/schemas/Material"}
        algorithm: {$ref: "#/components/schemas/Algorithm"}
        signed_attributes: {$ref: "#/components/schemas/Base64", description: The DER SET that was signed.}
        signature: {$ref: "#/components/schemas/Base64"}
        certificate: {$ref: "#/components/schemas/Pem"}
    Round:
      required: [round, vin, state, revoked, order, opened, expires]
      properties:
        round: {$ref: "#/components/schemas/Id"}
        vin: {type: [string, "null"]}
        state: {enum: [open, completed, failed, expired]}
        revoked: {type: boolean}
        order: {type: [string, "null"], description: The digest of the order's document.}
        opened: {$ref: "#/components/schemas/Time"}
        expires: {$ref: "#/components/schemas/Time"}
        refusal: {$ref: "#/components/schemas/Refusal"}
        steps:
          type: array
          items: {required: [step, service], properties: {step: {type: string}, service: {type: string}}}
    Refusal:
      description: Why it went no further. Null in a completed round, and once the refused step has succeeded.
      type: [object, "null"]
      required: [time, step, code, message]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        step: {type: string}
        code: {type: string}
        message: {type: string}
    RefusedOrder:
      description: An order that opened no round.
      required: [round, vin, state, revoked, order, opened, expires, refusal]
      properties:
        round: {$ref: "#/components/schemas/Id"}
        vin: {type: [string, "null"], description: Null unless the order's signature was verified.}
        claimed_vin: {$ref: "#/components/schemas/Vin", description: What an unverified order says. Anyone can write it.}
        state: {const: refused}
        revoked: {const: false}
        order: {type: [string, "null"], description: "The digest of its document, if it was verified."}
        opened: {$ref: "#/components/schemas/Time", description: When it was refused.}
        expires: {type: "null"}
        refusal: {$ref: "#/components/schemas/Refusal"}
    StoredKey:
      description: A key under one of the PSA's storage keys, bound to its owner by the PSA's MAC.
      required: [id, storage_key, wrapped, mac]
      properties:
        id: {$ref: "#/components/schemas/Id"}
        storage_key: {$ref: "#/components/schemas/Name"}
        wrapped: {$ref: "#/components/schemas/Base64"}
        mac: {type: string}
    Place: {type: array, maxItems: 3, items: {type: string}, description: A row's primary key.}
    Skipped:
      description: Records that failed their check, and were left as they are.
      type: array
      items:
        required: [place, code, message]
        properties:
          place: {$ref: "#/components/schemas/Place"}
          code: {type: string}
          message: {type: string}
    Parts:
      type: array
      items:
        required: [ecu, part]
        properties:
          ecu: {$ref: "#/components/schemas/Name"}
          part: {$ref: "#/components/schemas/Name"}
          version: {$ref: "#/components/schemas/Count"}
    Ecus:
      type: array
      items:
        required: [vin, ecu]
        properties: {vin: {$ref: "#/components/schemas/Vin"}, ecu: {$ref: "#/components/schemas/Name"}}
    EcuKeys:
      type: array
      maxItems: 1000
      items:
        required: [vin, ecu, category, key]
        properties:
          vin: {$ref: "#/components/schemas/Vin"}
          ecu: {$ref: "#/components/schemas/Name"}
          category: {$ref: "#/components/schemas/Name"}
          key: {$ref: "#/components/schemas/StoredKey"}
    Certificate:
      type: [object, "null"]
      required: [fingerprint, subject, serial, not_after, certificate]
      properties:
        fingerprint: {$ref: "#/components/schemas/Digest"}
        subject: {type: string}
        serial: {type: string}
        not_after: {$ref: "#/components/schemas/Time"}
        certificate: {$ref: "#/components/schemas/Pem"}
    Supplier:
      description: A forged row has no parts and no certificate.
      required: [name, status, parts, fingerprint]
      properties:
        approval: {$ref: "#/components/schemas/Approved"}
        name: {type: string}
        status: {enum: [enrolled, revoked, forged]}
        parts: {type: array, items: {type: string}}
        fingerprint: {$ref: "#/components/schemas/Digest"}
        subject: {type: string}
        serial: {type: string}
        not_after: {$ref: "#/components/schemas/Time"}
        certificate: {$ref: "#/components/schemas/Pem"}
        outcome: {enum: [enrolled, changed, unchanged], description: "Only an enrolment returns this member and the next three."}
        chain_changed: {const: true, description: Files that were encased before still carry the earlier chain.}
        previous_parts: {type: array, items: {type: string}, description: If the parts have changed.}
        out_of_scope:
          description: The certificate's releases that lie outside its parts, and are not withdrawn.
          type: array
          items:
            required: [part, version]
            properties:
              part: {$ref: "#/components/schemas/Name"}
              version: {$ref: "#/components/schemas/Count"}
    Group:
      required: [name, vehicles, digest, changed]
      properties:
        name: {$ref: "#/components/schemas/Name"}
        vehicles: {$ref: "#/components/schemas/Count"}
        digest: {$ref: "#/components/schemas/Digest"}
        changed: {$ref: "#/components/schemas/Time"}
    CampaignDocument: {$ref: documents/campaign.v1.json}
    CampaignState: {enum: [running, paused, halted, cancelled]}
    VehicleProgress: {enum: [waiting, offered, installed, confirmed, failed, silent, blocked]}
    Campaign:
      description: A list leaves out the members from `admission` on. One with a `fault` may lack what its admission says.
      required: [name, state, stage, stages, stops, started]
      properties:
        name: {$ref: "#/components/schemas/Name"}
        state: {$ref: "#/components/schemas/CampaignState"}
        stage: {$ref: "#/components/schemas/Count", description: "The last that is open, from 1."}
        stages: {$ref: "#/components/schemas/Count"}
        stops: {$ref: "#/components/schemas/Count", description: "How often it was paused, halted or cancelled."}
        started: {$ref: "#/components/schemas/Time"}
        purpose: {type: string}
        releases: {$ref: "documents/campaign.v1.json#/properties/releases"}
        requester: {type: string, description: "A person's name, or else the caller's certificate."}
        approvers: {type: array, items: {$ref: "#/components/schemas/Name"}}
        approval: {$ref: "#/components/schemas/Id", description: The request that they approved.}
        fault: {type: string, description: The code with which its record fails its check.}
        admission: {$ref: "#/components/schemas/Digest"}
        stage_since: {$ref: "#/components/schemas/Time", description: "The start, the last advance or the last resumption."}
        halt_counts:
          description: What the halt rule counts. `offered` includes `failed`, which includes the silent.
          required: [since, failed, offered]
          properties:
            since: {$ref: "#/components/schemas/Time"}
            failed: {$ref: "#/components/schemas/Count"}
            offered: {$ref: "#/components/schemas/Count"}
        document: {$ref: "#/components/schemas/CampaignDocument"}
        events:
          description: The last 1,000 changes that the audit trail has, newest first. No seal is checked.
          type: array
          items:
            required: [time, event, caller, detail]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              event: {enum: [open-campaign, advance-campaign, pause-campaign, halt-campaign, resume-campaign, cancel-campaign]}
              caller: {type: [string, "null"]}
              detail: {type: [string, "null"]}
        warnings: {$ref: "#/components/schemas/Warnings"}
    FirstPublished:
      $ref: "#/components/schemas/Time"
      description: The time as of which a supplier's expired certificate is judged.
    File:
      required: [part, version, url, size, sha256]
      properties:
        part: {$ref: "#/components/schemas/Name"}
        version: {$ref: "#/components/schemas/Count"}
        url: {type: string}
        size: {$ref: "#/components/schemas/Count"}
        sha256: {$ref: "#/components/schemas/Digest"}
    Release:
      required: [release, part, version, label, supplier, status, image_sha256, signed, url, size, sha256]
      properties:
        release: {type: string, description: PART/VERSION}
        part: {$ref: "#/components/schemas/Name"}
        version: {$ref: "#/components/schemas/Count"}
        label: {type: string}
        hardware: {type: array, items: {type: string}}
        supplier: {$ref: "#/components/schemas/Name"}
        status: {type: string, description: "`published`, or the code that says why the release is not offered."}
        certificate: {$ref: "#/components/schemas/Digest", description: Of the supplier's certificate that signed the manifest.}
        withdrawals:
          description: >-
            Only where one withdrawn release is shown. The first 100 that the audit trail has, oldest first.
          type: array
          items:
            required: [time, role, caller, reason]
            properties:
              time: {$ref: "#/components/schemas/Time"}
              role: {type: string}
              caller: {type: string}
              reason: {type: [string, "null"]}
        image_sha256: {$ref: "#/components/schemas/Digest"}
        signed: {$ref: "#/components/schemas/Time"}
        first_published: {$ref: "#/components/schemas/FirstPublished"}
        url: {type: string}
        size: {$ref: "#/components/schemas/Count"}
        sha256: {$ref: "#/components/schemas/Digest"}
