-- The CMS's tables. A `mac` is "KEY LABEL:HEX", made in the CMS's token over the row's other
-- columns; a `key_mac` is the PSA's. Certificates are DER, one after another, the leaf first.

CREATE SCHEMA cms;

CREATE TABLE cms.vehicles (
    vin          text COLLATE "C" NOT NULL,
    use          text NOT NULL CHECK (use IN ('signing', 'receiving')),
    digest       bytea NOT NULL,  -- of the leaf
    body         bytea NOT NULL,  -- the digest of the leaf without its signature
    certificates bytea NOT NULL,
    enrolled     timestamptz NOT NULL DEFAULT now(),
    mac          text NOT NULL,
    PRIMARY KEY (vin, use)
);

-- Vehicle certificates that can never be enrolled again.
CREATE TABLE cms.retired (
    body    bytea PRIMARY KEY,
    vin     text COLLATE "C" NOT NULL,
    reason  text NOT NULL CHECK (reason IN ('replaced', 'revoked')),
    retired timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON cms.retired (vin);

-- A row for each certificate: a supplier may have several.
CREATE TABLE cms.suppliers (
    digest       bytea PRIMARY KEY,
    name         text COLLATE "C" NOT NULL,
    parts        text NOT NULL,  -- patterns, separated by spaces
    certificates bytea NOT NULL,
    revoked      boolean NOT NULL,
    enrolled     timestamptz NOT NULL DEFAULT now(),
    mac          text NOT NULL
);

-- The certificates that the PSS signs with, or once did. Readers validate them.
CREATE TABLE cms.signers (
    digest       bytea PRIMARY KEY,
    name         text NOT NULL,
    certificates bytea NOT NULL
);

-- Intermediate CAs that were seen at enrolment, so that their CRLs can be verified.
CREATE TABLE cms.authorities (
    digest      bytea PRIMARY KEY,
    certificate bytea NOT NULL
);

-- The newest CRL of each CA and scope, which `issuer` is a digest of. Every service reads this, and
-- verifies each CRL itself.
CREATE TABLE cms.crls (
    anchors text NOT NULL,
    issuer  bytea NOT NULL,
    crl     bytea NOT NULL,
    PRIMARY KEY (anchors, issuer)
);

-- What each vehicle is built with: "ECU PART" lines, in order.
CREATE TABLE cms.fleet (
    vin   text COLLATE "C" PRIMARY KEY,
    parts text NOT NULL,
    mac   text NOT NULL
);

-- Records of an import that is under way. Its commit moves them into cms.fleet.
CREATE TABLE cms.fleet_imports (
    import bytea NOT NULL,
    vin    text COLLATE "C" NOT NULL,
    parts  text NOT NULL,
    mac    text NOT NULL,
    staged timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (import, vin)
);
CREATE INDEX ON cms.fleet_imports (staged);

CREATE TABLE cms.ecu_keys (
    vin         text COLLATE "C" NOT NULL,
    ecu         text COLLATE "C" NOT NULL,
    category    text COLLATE "C" NOT NULL,
    key_id      bytea NOT NULL,
    storage_key text NOT NULL,  -- the label of the key that wraps it
    wrapped     bytea NOT NULL,
    key_mac     text NOT NULL,
    PRIMARY KEY (vin, ecu, category)
);

-- A release that is encased anew gets a new key. The old one stays, for rounds that were offered it.
CREATE TABLE cms.software_keys (
    key_id      bytea PRIMARY KEY,
    part        text COLLATE "C" NOT NULL,
    version     bigint NOT NULL,
    storage_key text NOT NULL,
    wrapped     bytea NOT NULL,
    key_mac     text NOT NULL
);

CREATE TABLE cms.releases (
    part         text COLLATE "C" NOT NULL,
    version      bigint NOT NULL,
    label        text NOT NULL,
    image_sha256 bytea NOT NULL,
    supplier     bytea NOT NULL REFERENCES cms.suppliers,
    signer       bytea NOT NULL REFERENCES cms.signers,
    signed       bigint NOT NULL,  -- the envelope's signing time, in seconds since 1970
    url          text NOT NULL,    -- of the encased file, as are the next two
    size         bigint NOT NULL,
    sha256       bytea NOT NULL,
    withdrawn    boolean NOT NULL,
    key_id       bytea NOT NULL REFERENCES cms.software_keys,
    mac          text NOT NULL,
    PRIMARY KEY (part, version)
);

-- What vehicles have said, in order: each change that an order showed ('running'), and each result
-- of a report. Of the rows that have `runs`, an ECU part's last is the version that it has now.
CREATE SEQUENCE cms.history_order;
CREATE TABLE cms.history (
    id      bigint NOT NULL DEFAULT nextval('cms.history_order'),
    time    timestamptz NOT NULL DEFAULT now(),
    vin     text COLLATE "C" NOT NULL,
    round   bytea NOT NULL,
    event   text NOT NULL CHECK (event IN ('running', 'installed', 'failed')),
    ecu     text COLLATE "C" NOT NULL,
    part    text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    reason  text,
    runs    boolean NOT NULL,
    PRIMARY KEY (vin, ecu, part, id)
);
CREATE INDEX ON cms.history (part, version, vin, ecu) WHERE runs;

-- What each round offered: the step's answer, which the ledger drops when the round expires.
CREATE TABLE cms.offers (
    round  bytea PRIMARY KEY,
    id     bigint NOT NULL DEFAULT nextval('cms.history_order'),
    time   timestamptz NOT NULL DEFAULT now(),
    answer bytea NOT NULL
);
DO $$
BEGIN
    ALTER TABLE cms.offers ALTER answer SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL;  -- A server without LZ4 keeps its own, slower method.
END $$;

CREATE TABLE cms.reports (
    round  bytea PRIMARY KEY,
    digest bytea NOT NULL,  -- of the document inside `signed`
    signed bytea NOT NULL
);

CREATE FUNCTION cms.note_offer() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO cms.offers (round, answer) VALUES (NEW.round, NEW.answer) ON CONFLICT DO NOTHING;
    RETURN NULL;
END $$;
CREATE TRIGGER note_offer AFTER INSERT ON ledger.steps
   FOR EACH ROW WHEN (NEW.step = 'offer') EXECUTE FUNCTION cms.note_offer();

-- An order's versions are noted in the commit that opens its round, so no caller can skip that.
-- One that says nothing new writes nothing.
CREATE FUNCTION cms.note_order() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO cms.history (vin, round, event, ecu, part, version, runs)
    SELECT NEW.vin, NEW.nonce, 'running', ecu, part, version, true
      FROM json_to_recordset(NEW.ecus::json) AS e (ecu text, part text, version bigint)
     WHERE version IS DISTINCT FROM (
               SELECT h.version FROM cms.history h
                WHERE h.vin = NEW.vin AND h.ecu = e.ecu AND h.part = e.part AND h.runs
                ORDER BY h.id DESC LIMIT 1);
    RETURN NULL;
END $$;
CREATE TRIGGER note_order AFTER INSERT ON ledger.rounds
   FOR EACH ROW WHEN (NEW.vin IS NOT NULL) EXECUTE FUNCTION cms.note_order();

GRANT USAGE ON SCHEMA cms TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT SELECT ON cms.crls TO unisuf_pss, unisuf_psa;
GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA cms TO unisuf_cms;
REVOKE INSERT ON cms.offers FROM unisuf_cms;  -- only the commit of an offer writes it
GRANT UPDATE ON cms.vehicles, cms.suppliers, cms.crls, cms.fleet, cms.fleet_imports, cms.ecu_keys,
      cms.software_keys, cms.releases TO unisuf_cms;
GRANT DELETE ON cms.vehicles, cms.fleet_imports TO unisuf_cms;
GRANT USAGE ON SEQUENCE cms.history_order TO unisuf_cms;
