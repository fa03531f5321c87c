// Node scans each imported CommonJS file for its exports. Behind this small one, the large one is spared that.
require("./register.cjs");
