"""What the shadowband and satellite retrievals share: with AOD and size known, one signal gives k."""
