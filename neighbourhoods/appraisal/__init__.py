"""Setting a policy arm's records against its baseline's."""
