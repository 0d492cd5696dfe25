system twice = split acoustic
scheme Mine of twice {}
