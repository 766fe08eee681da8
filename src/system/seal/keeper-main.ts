// The entry of dist/keeper.cjs, which starts in half the time of the whole command.
import { serveAsKeeper } from './keeper-process.js';

serveAsKeeper();
