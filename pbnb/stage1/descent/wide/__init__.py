"""The relaxation of a problem with very many first-stage columns, solved on a core of them."""
