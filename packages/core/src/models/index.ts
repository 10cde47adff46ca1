export { Link } from './link.js';
export { CodeletModel, Footprint, Models } from './models.js';
export type { ModelOption } from './options.js';
