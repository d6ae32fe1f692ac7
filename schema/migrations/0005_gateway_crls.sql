-- Lets a gateway see that its own TLS certificate was revoked.

-- The Producer's CRLs, or one NULL if there are none. No row while the trust counter is `known`.
CREATE FUNCTION gateway.producer_crls(known bigint) RETURNS TABLE (counter bigint, crl bytea)
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT t.counter, c.crl FROM ledger.trust t LEFT JOIN cms.crls c ON c.anchors = 'producer'
     WHERE t.counter <> known
$$;

GRANT EXECUTE ON FUNCTION gateway.producer_crls TO unisuf_gateway;
