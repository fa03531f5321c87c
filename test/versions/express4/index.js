require("express-async-errors");
