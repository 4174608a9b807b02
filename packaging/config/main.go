// Config prints the configuration file of the Debian package.
package main

import (
	"fmt"

	"github.com/quintet-hss/quintet/internal/settings"
)

func main() {
	fmt.Print("# The service and every `sudo quintet` command read this file, so set things here, not in the\n" +
		"# unit. After a change: systemctl reload quintet. Its journal names the settings that need\n" +
		"# a restart instead.\n#\n" + settings.YAML())
}
