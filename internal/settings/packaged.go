package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
)

// environment is os.Getenv, but the program that the Debian package installed defaults to the
// service's settings and data, whoever runs it. Any other copy keeps to its user's own.
func environment(configGiven bool) (func(string) string, error) {
	program, _ := os.Executable()
	root, inPlace := strings.CutSuffix(program, "/usr/bin/quintet")
	if _, err := os.Stat(root + "/usr/share/quintet"); !inPlace || err != nil {
		return os.Getenv, nil //nolint:nilerr // it only says that there is no package
	}
	config := root + "/etc/quintet/quintet.yaml"
	switch file, err := os.Open(config); {
	case err == nil:
		_ = file.Close()
	case errors.Is(err, os.ErrNotExist):
		config = ""
	case errors.Is(err, os.ErrPermission) && !configGiven && os.Getenv("QUINTET_CONFIG") == "":
		return nil, fmt.Errorf("%w; use sudo to work on the service's data, or --config /dev/null --data-dir DIR for data of your own", err)
	}
	return func(variable string) string {
		switch variable {
		case "QUINTET_CONFIG":
			return cmp.Or(os.Getenv(variable), config)
		case "XDG_DATA_HOME":
			return root + "/var/lib"
		}
		return os.Getenv(variable)
	}, nil
}
