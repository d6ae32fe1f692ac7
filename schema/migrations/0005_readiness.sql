-- What a daemon needs to see whether it can work.

-- A commit waits for the standby only if it has written something. This leaves nothing behind.
CREATE TABLE meta.pulses ();
ALTER TABLE meta.pulses REPLICA IDENTITY FULL;  -- or a publication would forbid the DELETE
CREATE FUNCTION meta.pulse() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    written tid;
BEGIN
    INSERT INTO meta.pulses DEFAULT VALUES RETURNING ctid INTO written;
    DELETE FROM meta.pulses WHERE ctid = written;
END $$;
GRANT EXECUTE ON FUNCTION meta.pulse TO unisuf_pss, unisuf_psa, unisuf_cms, unisuf_gateway;

-- The Producer's CRLs, so that a gateway sees that its own TLS certificate was revoked; or one NULL
-- if there are none. No row while the trust counter is `known`.
CREATE FUNCTION gateway.producer_crls(known bigint) RETURNS TABLE (counter bigint, crl bytea)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT t.counter, c.crl FROM ledger.trust t LEFT JOIN cms.crls c ON c.anchors = 'producer'
     WHERE t.counter <> known
$$;

GRANT EXECUTE ON FUNCTION gateway.producer_crls TO unisuf_gateway;
