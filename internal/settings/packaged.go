package settings

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
)

// Environment returns the getenv for Load. That is os.Getenv, except in the program that the Debian
// package installed, which defaults to the service's settings and data, whoever runs it.
// configGiven says that the command line has --config.
func Environment(configGiven bool) (func(string) string, error) {
	program, _ := os.Executable()
	root, inPlace := strings.CutSuffix(program, "/usr/bin/quintet")
	_, err := os.Stat(root + "/usr/share/quintet")
	if !inPlace || err != nil {
		return os.Getenv, nil //nolint:nilerr // the error only means that the package is not installed
	}
	config := root + "/etc/quintet/quintet.yaml"
	file, err := os.Open(config)
	switch {
	case err == nil:
		_ = file.Close()
	case errors.Is(err, os.ErrNotExist):
		config = ""
	case errors.Is(err, os.ErrPermission) && !configGiven && os.Getenv("QUINTET_CONFIG") == "":
		return nil, fmt.Errorf("%w; use sudo to work on the service's data, "+
			"or --config /dev/null --data-dir DIR for data of your own", err)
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
